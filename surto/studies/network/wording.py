"""Words that the findings of `describe` and `immunise` share."""

from collections.abc import Sequence

from surto.language.formats import listed
from surto.language.text import Text, tr, tr_plural
from surto.result_data import ResultData

_GENERATORS = ("erdos_renyi", "barabasi_albert", "watts_strogatz")


def people(names: Sequence[str]) -> Text:
    """Nodes' names in a sentence. A bare number would read as a count, so it becomes "person 3"."""
    if all(name.isdigit() for name in names):
        return tr_plural("person {names}", "people {names}", len(names), names=listed(names))
    return listed(names)


def generated_caveat(result: ResultData) -> Text | None:
    """The caveat for a network that was drawn at random, or None for a real one."""
    network = result.provenance["scenario"].get("network", {})
    if not any(key in network for key in _GENERATORS):
        return None
    return tr("This network was generated at random, so its people are not real and another seed gives other results.")
