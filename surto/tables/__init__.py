"""The one reader for tables as people save them."""
