"""Labelled arrays, tables and plots."""
