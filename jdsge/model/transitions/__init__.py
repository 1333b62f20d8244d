"""Paths in levels: perfect foresight, the extended path, and piecewise-linear ones."""
