@#define long = "y_north + " + \\
  "y_south"
total = level + 0.5*total(-1) + @{long};
