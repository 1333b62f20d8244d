"""Scalar expression graphs, which compile in a time that hardly grows with their size."""
