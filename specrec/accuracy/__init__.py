"""The error that is stated with a measurement: its parts, its 95% band, and what would lower it."""
