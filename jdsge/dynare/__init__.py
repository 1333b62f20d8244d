"""Dynare's .mod files: macros, parser, translation to a Model, and a file's own commands."""
