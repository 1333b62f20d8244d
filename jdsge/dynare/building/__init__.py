"""From a file's statements to a Model."""
