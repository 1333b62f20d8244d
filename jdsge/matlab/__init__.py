"""An interpreter for the numerical part of MATLAB. It reads files, and can change nothing."""
