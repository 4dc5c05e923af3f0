"""The camera's spectral model: what its channels read from a spectrum, as a chart shows it."""
