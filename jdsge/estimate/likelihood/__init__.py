"""Maximum likelihood, the posterior mode, and posterior draws."""
