"""Ways to run a model. Importing an engine imports numba, so only a running shard does it."""
