"""What a reader is told that the series and the kinds of bed are. Only Surto's own names are translated."""

from surto.charts.labels import Labels
from surto.errors import quote
from surto.language.text import tr
from surto.result_data import ResultData

_KINDS = {"ward": tr("Wards"), "icu": tr("Intensive care")}
_TITLES = {"ward": tr("Ward beds"), "icu": tr("Intensive-care beds")}
_IN_SENTENCES = {"ward": tr("ward beds"), "icu": tr("intensive-care beds")}
_COLUMNS_OF_CASES = ("cases", "casos")


def kind_name(name: str) -> str:
    """A situation's kind of bed, as its details name it."""
    return _KINDS.get(name, name)


def kind_in_sentence(name: str) -> str:
    """A situation's kind of bed in the middle of a sentence, such as "ward beds"."""
    return _IN_SENTENCES.get(name) or tr("{name} beds", name=quote(name))


class Names:
    """The titles of a result's series and beds. With a model they are its variables, which are all the user's."""

    def __init__(self, result: ResultData) -> None:
        scenario = result.provenance.get("scenario", {})
        self.has_model = "model" in scenario
        self._is_forecast = "forecast" in scenario
        self._labels = Labels(result)

    def is_cases(self, name: str) -> bool:
        """Whether a series is Surto's own, the cases. A forecast may be of any other column, such as deaths."""
        if self.has_model:
            return False
        return not self._is_forecast or name.lower() in _COLUMNS_OF_CASES

    def series(self, name: str) -> str:
        """A series' title."""
        return tr("Cases") if self.is_cases(name) else self._labels.label(name)

    def unit(self, name: str) -> str:
        """A series' unit, or "" if it has none."""
        return tr("cases") if self.is_cases(name) else self._labels.unit(name)

    def beds(self, name: str) -> str:
        """The title of a kind of bed."""
        return self._labels.label(name) if self.has_model else _TITLES.get(name, name)
