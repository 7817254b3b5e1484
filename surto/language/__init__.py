"""Text for readers, in English or Portuguese. `docs/translating.md` says how to write and translate it."""
