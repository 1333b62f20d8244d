"""NumPy or JAX: all that differs between the two ways to run the numerical code."""
