"""Strict numerics for every test."""

import jax

import jdsge  # noqa: F401  (switches JAX to float64)

jax.config.update("jax_numpy_rank_promotion", "raise")
