"""Differential equations. A driver, compiled once, steps a model through its generated functions."""
