"""Optimal simple rules: the search for a policy's best coefficients."""
