"""The labels of the automata's states."""

from surto.charts.labels import Labels
from surto.language.text import tr, tr_context
from surto.result_data import ResultData
from surto.scenario.labels import Label

_MAX_COLOURS = 8
_STATES = {
    "S": tr("Susceptible"),
    "I": tr("Infectious"),
    "R": tr("Recovered"),
    "I_attending": tr("Carriers in child care"),
    "I_other": tr("Other carriers"),
    "empty": tr_context("cells", "Empty"),
    "tree": tr("Trees"),
    "burning": tr("Burning"),
    "off": tr_context("cells", "Off"),
    "on": tr_context("cells", "On"),
    "dead": tr_context("cells", "Dead"),
    "alive": tr_context("cells", "Alive"),
    "resting": tr("Resting"),
    "excited": tr("Excited"),
    "refractory": tr("Refractory"),
    "distance": tr("Cells unlike the twin's"),
    **{f"colour{colour}": tr("Colour {number}", number=colour) for colour in range(_MAX_COLOURS)},
}
# The state that each rule is about.
_LEADING = {
    "carriage": "I",
    "mobile_sir": "I",
    "forest_fire": "burning",
    "elementary": "on",
    "totalistic": "colour1",
    "life": "alive",
    "excitable": "excited",
}


def rule_of(result: ResultData) -> str:
    """The key of an automaton's rule."""
    return next(rule for rule in _LEADING if rule in result.provenance["scenario"]["automaton"])


def leading_state(result: ResultData) -> str:
    """The state that an automaton's rule is about, such as `burning`."""
    return _LEADING[rule_of(result)]


def state_labels(result: ResultData) -> Labels:
    """The labels of an automaton's states, which are counted in cells."""
    words = _STATES | {"I": tr("Carriers")} if rule_of(result) == "carriage" else _STATES
    return Labels(result, {state: Label(text, tr("cells")) for state, text in words.items()})
