"""Turns what a page is given into one language."""

from typing import Any

from surto.language.text import Text


def localised(value: Any, language: str) -> Any:
    """Plain data with every `Text` in it, at any depth, as a plain string in the language."""
    if isinstance(value, Text):
        return value.in_language(language)
    if isinstance(value, dict):
        return {localised(key, language): localised(inner, language) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        # A curve's thousands of numbers need no visit.
        if value and isinstance(value[0], float) and isinstance(value[-1], float):
            return value
        return [localised(inner, language) for inner in value]
    return value
