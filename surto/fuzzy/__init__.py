"""Fuzzy sets, and inference from rules."""
