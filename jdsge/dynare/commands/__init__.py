"""A file's own commands."""
