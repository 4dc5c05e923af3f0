"""A model in the forms that other software reads: matrices, ICC profiles and DNG camera profiles."""
