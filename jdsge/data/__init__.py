"""Reading data files as people keep them."""
