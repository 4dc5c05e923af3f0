"""Compiled code that works on a vector of numbers at a time. The swarms and the cubes are written in it."""
