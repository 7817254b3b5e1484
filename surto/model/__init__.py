"""The model language: expressions, and the checked model that every engine runs."""
