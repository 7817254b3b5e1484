"""The languages, and each one's compiled gettext catalogue."""

import gettext
from functools import cache
from importlib.resources import files

ENGLISH = "en"
# The CLDR locale whose numbers and dates each language uses.
LOCALES = {ENGLISH: "en_GB", "pt": "pt_BR"}
LANGUAGES = tuple(LOCALES)


@cache
def catalogue(language: str) -> gettext.NullTranslations:
    """A language's translations. English has none, since the source is written in it."""
    if language == ENGLISH:
        return gettext.NullTranslations()
    with files("surto.language").joinpath(language, "surto.mo").open("rb") as file:
        return gettext.GNUTranslations(file)
