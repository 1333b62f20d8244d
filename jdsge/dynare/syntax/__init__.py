"""From a file's text to its statements: macros, scanner and parser."""
