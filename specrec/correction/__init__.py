"""A capture's lighting: estimated from patches of known reflectance, chosen, and removed. See `specrec.lighting`.

One value, `result.LightingCorrection`, goes through all the steps. `stored` makes it from what the model keeps, or from
a chart's border. `anchoring` improves on it, `choice` settles it for one source, and `uncertainty` says how far it may
be off. `test_set` and `objects` take those steps for a scored chart and for the sources of `apply`.
"""
