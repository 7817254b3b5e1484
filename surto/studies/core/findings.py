"""What a study says that it found, and the tables in which a result keeps it."""

from dataclasses import dataclass, field

import numpy as np

from surto.arrays import Table
from surto.language.text import joined, tr


@dataclass(frozen=True)
class Headline:
    """One rounded figure for the top of a report.

    Attributes:
        label: What it is, in a few words, such as "Peak ward beds".
        value: The figure, with a short unit if it needs one.
        detail: Its range, its date or what it is compared with.
    """

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Findings:
    """A result in words. Every number in it is one of the result's figures or cells, or a setting of its scenario.

    Attributes:
        answer: One or two sentences that answer the study's question, with the answer's uncertainty.
        caveat: One sentence on what most limits this answer.
        headlines: Three or four figures.
        details: Further paragraphs, by their topics, which a report shows after its first chart.
    """

    answer: list[str]
    caveat: str
    headlines: list[Headline]
    details: dict[str, str] = field(default_factory=dict)

    def tables(self) -> dict[str, Table]:
        """The tables `findings` and `headlines`."""
        paragraphs = {tr("Answer"): joined(" ", self.answer), tr("Main caveat"): self.caveat}
        topics = [*paragraphs, *self.details]
        texts = [*paragraphs.values(), *self.details.values()]
        return {
            "findings": {"topic": np.array(topics, object), "text": np.array(texts, object)},
            "headlines": {
                "label": np.array([headline.label for headline in self.headlines], object),
                "value": np.array([headline.value for headline in self.headlines], object),
                "detail": np.array([headline.detail for headline in self.headlines], object),
            },
        }


@dataclass(frozen=True)
class AnswerTable:
    """A short table for a reader, such as whom to vaccinate. Its cells are text, rounded and ready to show."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
