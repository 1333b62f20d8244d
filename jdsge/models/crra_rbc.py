"""A real business cycle with CRRA utility: government_rbc without its government."""

import jdsge

model = jdsge.load("government_rbc").with_parameters({"g_share": 0, "sd_eg": 0})
