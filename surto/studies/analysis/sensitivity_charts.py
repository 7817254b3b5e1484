"""Charts of Sobol' indices."""

from collections.abc import Iterator
from textwrap import shorten

from surto.arrays import Table
from surto.charts.labels import Labels
from surto.charts.plotting import Chart, Trace, cells, colour, label
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.analysis.sensitivity_findings import ranked_indices
from surto.studies.analysis.wording import figure_label

# Positions in the palette.
_ORDER_COLOURS = {"first_order": 5, "total_order": 0}
_ORDER_NAMES = {"first_order": tr("on its own"), "total_order": tr("with interactions")}
_MAX_MAIN_CHARTS = 4
_LABEL_WIDTH = 38


def index_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `sensitivity`: for each figure, bars of its first-order and total indices, the greatest first."""
    labels = Labels(result)
    caption = tr("These are Sobol' indices, with their 95% intervals.")
    for position, (figure, rows) in enumerate(ranked_indices(result).items()):
        traces = [_index_bars(rows, order, labels) for order in ("total_order", "first_order")]
        # Each name goes above its bars, where a narrow screen has room for it.
        names = [
            {"text": label(_short_name(name, labels)), "xref": "paper", "x": 0, "y": row - 0.42, "xanchor": "left"}
            for row, name in enumerate(rows["parameter"])
        ]
        layout = {
            "yaxis": {"visible": False, "range": [len(names) - 0.6, -0.65]},
            "annotations": [name | {"showarrow": False} for name in names],
            "bargap": 0.45,
        }
        title = tr("What drives “{outcome}”", outcome=figure_label(figure, labels))
        yield Chart(title, tr("Share of the variation (%)"), "", traces, caption, layout, position >= _MAX_MAIN_CHARTS)


def _short_name(name: str, labels: Labels) -> str:
    """A parameter's label and name, with the label cut to fit a narrow screen."""
    if not labels.has_label(name):
        return name
    return labels.label(name).map(lambda words: shorten(words, _LABEL_WIDTH, placeholder="…")) + f" ({name})"


def _index_bars(rows: Table, order: str, labels: Labels) -> Trace:
    return {
        "type": "bar",
        "orientation": "h",
        "name": _ORDER_NAMES[order],
        "x": cells(100 * rows[order]),
        "y": list(range(len(rows[order]))),
        "hovertext": [label(labels.named(name)) for name in rows["parameter"]],
        "hoverinfo": "x+text+name",
        "error_x": {
            "array": cells(100 * (rows[f"{order}_q975"] - rows[order])),
            "arrayminus": cells(100 * (rows[order] - rows[f"{order}_q025"])),
        },
        "marker": {"color": colour(_ORDER_COLOURS[order])},
    }
