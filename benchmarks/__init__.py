"""Speed beside Dynare and other peers. Run `python -m benchmarks --help`."""
