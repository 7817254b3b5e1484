"""What `infer` and `pfuzzy` report of a rule base itself: its terms, its control surface and its gaps."""

from collections.abc import Mapping, Sequence

import numpy as np

from surto.arrays import Floats, Table
from surto.errors import ScenarioError, quote
from surto.fuzzy.rules import RuleBase
from surto.language.text import tr
from surto.scenario.fuzzy import read_rule_base
from surto.studies.fuzzy.inputs import membership_table
from surto.v1.scenario_pb2 import Scenario

# The number of points along each axis of a control surface over two inputs, and over one.
_SURFACE_SIDE = 41
_CURVE_POINTS = 205
# With more cells than this, the gaps are measured on a sample of them.
_MAX_CELLS = 200_000
_LISTED_GAPS = 1000


def read_standalone_rule_base(scenario: Scenario, unused_keys: Sequence[str], warnings: list[str]) -> RuleBase:
    """The rule base of a study that has no model. Raises ScenarioError if the scenario has any of `unused_keys`."""
    for key in unused_keys:
        if scenario.HasField(key):  # type: ignore[arg-type]
            raise ScenarioError(tr("this study runs the rule base alone; remove it"), key)
    base = read_rule_base(scenario.rule_base, warnings)
    if "stable" in base.inputs:
        problem = tr("{name} is a column of the result; rename it", name=quote("stable"))
        raise ScenarioError(problem, "rule_base.inputs")
    return base


def infer_outputs(base: RuleBase, points: Floats) -> dict[str, Floats]:
    """Every output at each row of `points`, which has a column for each input. It is NaN where no rule fires."""
    from surto.fuzzy.mamdani import Mamdani  # Checking a scenario must not import numba.

    return {name: Mamdani(base, name)(points) for name in base.outputs}


def inspect_rule_base(base: RuleBase, axes: Sequence[str], held: Mapping[str, float]) -> tuple[dict[str, Table], float]:
    """Describes a rule base.

    Args:
        base: The rule base.
        axes: The one or two inputs over which to take the control surface.
        held: The values of the other inputs on that surface. One that is missing is held at the middle of its range.

    Returns:
        The tables `surface`, `gaps` and `memberships`, and the fraction of the inputs' ranges in which some output has
        no rule that fires.
    """
    surface = _control_surface(base, axes, held)
    gaps, gap_share = _gaps(base)
    memberships = membership_table({**base.inputs, **base.outputs}, base.ranges)
    return {"surface": surface, "gaps": gaps, "memberships": memberships}, gap_share


def _control_surface(base: RuleBase, axes: Sequence[str], held: Mapping[str, float]) -> Table:
    side = _SURFACE_SIDE if len(axes) > 1 else _CURVE_POINTS
    grid = np.meshgrid(*(np.linspace(*base.ranges[name], side) for name in axes))
    table = {name: values.ravel() for name, values in zip(axes, grid, strict=True)}
    for name in base.inputs:
        if name not in axes:
            table[name] = np.full(grid[0].size, held.get(name, np.mean(base.ranges[name])))
    return table | infer_outputs(base, np.column_stack([table[name] for name in base.inputs]))


def _gaps(base: RuleBase) -> tuple[Table, float]:
    """The largest cells in which some output has no rule that fires, and the fraction of the volume in all such cells.

    Between the terms' corners a rule fires everywhere or nowhere, so it is enough to test the middle of each cell.
    """
    edges = [_cell_edges(base, name) for name in base.inputs]
    counts = [len(each) - 1 for each in edges]
    # The cells' positions, with a row for each input.
    if np.prod(counts, dtype=float) <= _MAX_CELLS:
        cells = np.indices(counts).reshape(len(counts), -1)
    else:
        cells = np.random.default_rng(0).integers(counts, size=(_MAX_CELLS, len(counts))).T
    low = np.column_stack([each[position] for each, position in zip(edges, cells, strict=True)])
    high = np.column_stack([each[position + 1] for each, position in zip(edges, cells, strict=True)])

    outputs = infer_outputs(base, (low + high) / 2)
    is_gap = np.isnan(list(outputs.values())).any(axis=0)
    volumes = np.prod((high - low) / [np.ptp(each) for each in edges], axis=1)
    largest_first = np.argsort(-volumes[is_gap], kind="stable")
    listed = np.flatnonzero(is_gap)[largest_first[:_LISTED_GAPS]]
    table: Table = {}
    for column, name in enumerate(base.inputs):
        table[f"{name}.from"] = low[listed, column]
        table[f"{name}.to"] = high[listed, column]
    return table, float(volumes[is_gap].sum() / volumes.sum())


def _cell_edges(base: RuleBase, name: str) -> Floats:
    """The ends of an input's range, and its terms' corners within it, in order."""
    low, high = base.ranges[name]
    corners = [x for shape in base.inputs[name].values() if not shape.is_gaussian for x in shape.numbers]
    edges: Floats = np.unique(np.clip([*corners, low, high], low, high))
    return edges
