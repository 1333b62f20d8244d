"""MATLAB in a Dynare project: its workspace, its structures, and its steady-state files."""
