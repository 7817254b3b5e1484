"""A result as files: CSV tables and a self-contained page."""
