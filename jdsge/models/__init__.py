"""Built-in models, one file each, and their data. Each file has a `model`, most have `equations`."""
