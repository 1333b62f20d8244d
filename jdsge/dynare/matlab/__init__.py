"""The lines of MATLAB in a file."""
