"""Model and Solution: dating, steady state, linearisation and diagnosis."""
