"""Optimal policy: a model whose rule is replaced by a planner, and the welfare that it brings."""
