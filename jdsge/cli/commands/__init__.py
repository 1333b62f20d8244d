"""The commands. Each is the function `name` in the file `name.py`."""
