"""Dynare's .mod files: macros, grammar, translation to a Model, and a file's own commands."""
