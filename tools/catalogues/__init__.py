"""Keeps the gettext catalogues in step with the source. `tools/translations.py` is its command."""
