"""The commands of `surto`."""
