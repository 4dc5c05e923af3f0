"""A capture's lighting: estimated from patches of known reflectance, chosen, and removed. See `specrec.lighting`."""
