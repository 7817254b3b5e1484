"""The findings of `describe`: how large, how close-knit and how connected a network is, and who is central in it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.arrays import Ints, Table
from surto.language.formats import number, percent, rounded
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.network.wording import generated_caveat, people

_CENTRAL_ROWS = 10
# A network is clustered if its clustering is at least this, and this many times a random network's.
_LEAST_CLUSTERING = 0.1
_CLUSTERING_RATIO = 3
# Its paths are short if they are at most this many times as long as a random network's.
_PATH_RATIO = 2


def description_findings(result: ResultData) -> Findings:
    """A network's size and parts, and what its clustering and path lengths mean for an infection."""
    summary: dict[str, Any] = result.summary
    if not summary["edges"]:
        answer = [tr("Nobody in this network has a contact, so infection cannot spread in it.")]
        return Findings(list(answer), _caveat(result), _headlines(result))
    return Findings([_size(summary), _shape(summary)], _caveat(result), _headlines(result))


def description_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The people with the most contacts."""
    nodes = result.tables["nodes"]
    rows: list[list[str]] = [
        [nodes["node"][row], number(nodes["degree"][row]), percent(nodes["betweenness"][row])]
        for row in most_central(nodes)[:_CENTRAL_ROWS]
    ]
    header: list[str] = [tr("Person"), tr("Contacts"), tr("Shortest paths through them")]
    caption = tr("Someone who is on many of the shortest paths between other people is a bridge between groups.")
    yield AnswerTable(tr("The people with the most contacts"), header, rows, caption)


def most_central(nodes: Table) -> Ints:
    """The rows of the table `nodes`, by falling degree and then by falling betweenness."""
    return np.lexsort([-nodes["betweenness"], -nodes["degree"]])


def _size(summary: dict[str, Any]) -> Text:
    values = {"nodes": number(summary["nodes"]), "degree": rounded(summary["mean_degree"], 2)}
    if summary["components"] == 1:
        return tr(
            "The network joins all its {nodes} people, so infection can reach anyone; the mean number of contacts is "
            "{degree}.",
            **values,
        )
    return tr(
        "The network's {nodes} people fall into {parts} separate parts, so one first case can reach at most {largest}; "
        "the mean number of contacts is {degree}.",
        parts=number(summary["components"]),
        largest=number(summary["largest_component"]),
        **values,
    )


def _shape(summary: dict[str, Any]) -> Text:
    values = {
        "length": rounded(summary["mean_path_length"], 2),
        "random_length": rounded(summary["random.mean_path_length"], 2),
    }
    is_clustered = summary["clustering"] >= max(_LEAST_CLUSTERING, _CLUSTERING_RATIO * summary["random.clustering"])
    has_short_paths = summary["mean_path_length"] <= _PATH_RATIO * summary["random.mean_path_length"]
    if not has_short_paths:
        return tr(
            "Infection needs many steps to cross it: on average {length} from one person to another, against "
            "{random_length} in a random network of its size.",
            **values,
        )
    if is_clustered:
        return tr(
            "It is a “small world”: people form close groups, yet infection needs on average only {length} steps from "
            "one person to another, against {random_length} in a random network of its size.",
            **values,
        )
    return tr(
        "People form close groups little more than at random, if at all, and the mean number of steps from one person "
        "to another is {length}, against {random_length} in a random network of its size.",
        **values,
    )


def _caveat(result: ResultData) -> Text:
    summary: dict[str, Any] = result.summary
    if summary["path_sources"] < summary["nodes"]:
        return tr(
            "The network is large, so its distances and bridges are estimates from a sample of {count} people.",
            count=number(summary["path_sources"]),
        )
    if summary["components"] > 1:
        return tr("Distances count only people who are connected, and one unrecorded contact could join two parts.")
    if "strength" in result.tables["nodes"]:
        return tr("These measures ignore the contacts' weights, so a brief contact counts as much as a long one.")
    return generated_caveat(result) or tr(
        "These measures cover only the recorded contacts, and ignore the order in which they happened."
    )


def _headlines(result: ResultData) -> list[Headline]:
    summary: dict[str, Any] = result.summary
    headlines = [
        Headline(tr("People"), number(summary["nodes"]), tr("contacts: {count}", count=number(summary["edges"]))),
        Headline(tr("Most contacts of one person"), number(summary["max_degree"]), _busiest(result.tables["nodes"])),
        Headline(
            tr("Pairs of a person's contacts who also meet"),
            percent(summary["clustering"]),
            tr("{figure} in a random network", figure=percent(summary["random.clustering"])),
        ),
    ]
    if summary["edges"]:
        length = rounded(summary["mean_path_length"], 2)
        detail = tr("{figure} in a random network", figure=rounded(summary["random.mean_path_length"], 2))
        headlines.append(Headline(tr("Mean steps between two people"), length, detail))
    return headlines


def _busiest(nodes: Table) -> Text:
    name = people([nodes["node"][most_central(nodes)[0]]])
    is_tied = np.sum(nodes["degree"] == nodes["degree"].max()) > 1
    return tr("{name}, among others", name=name) if is_tied else name
