"""Least squares with its diagnostics, and the multivariate models built on it."""
