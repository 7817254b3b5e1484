"""Individuals in fixed steps, well mixed or on a grid."""
