"""Will it spread, and where does it settle? Plain NumPy on the expression graph, for many points at once."""
