"""Text for readers, in English or Portuguese. `docs/translating.md` says how to write and translate it."""


def translator(language):  # type: ignore[no-untyped-def]
    from surto.language.text import looked_up

    return lambda text: (
        text.in_language(language) if hasattr(text, "in_language") else looked_up(text).in_language(language)
    )
