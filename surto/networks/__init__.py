"""Contact networks: their shape, and whom to vaccinate on them."""
