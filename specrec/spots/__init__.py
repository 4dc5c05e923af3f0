"""A few spots of an object, measured with an instrument: where to take them, and what they teach of the rest."""
