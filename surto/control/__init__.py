"""Optimal control. The costates come from the model, by differentiation."""
