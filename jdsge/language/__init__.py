"""Moment expressions, and their values in a model and in a sample."""
