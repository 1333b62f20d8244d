"""Free parameters, their priors and scales, and the optimisers."""
