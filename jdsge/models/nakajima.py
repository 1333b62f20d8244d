"""Nakajima (2007): Hansen's model with relative risk aversion of two."""

import jdsge

model = jdsge.load("hansen").with_parameters({"sigma": 2})
