"""The column `translations`, in which a row keeps its English texts in the other languages.

It is JSON: for each language, a list in the order of the row's texts. It is NULL in rows from before revision 0006.
"""

from collections.abc import Sequence

from surto.language.catalogue import ENGLISH, LANGUAGES
from surto.language.text import from_languages, translated

Translations = dict[str, list[str]]


def to_column(texts: Sequence[str]) -> Translations:
    """What the column holds for a row with these texts."""
    others = [language for language in LANGUAGES if language != ENGLISH]
    return {language: [translated(text, language) for text in texts] for language in others}


def from_column(english: Sequence[str], stored: Translations | None) -> list[str]:
    """A row's texts, each as a `Text` if the row has translations."""
    if not stored:
        return list(english)
    by_language = {ENGLISH: english, **stored}
    by_text = zip(*by_language.values(), strict=True)
    return [from_languages(dict(zip(by_language, wordings, strict=True))) for wordings in by_text]
