"""An object's pixels, turned into spectra a strip at a time, and the files that are made of them."""
