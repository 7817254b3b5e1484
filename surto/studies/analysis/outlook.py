"""The summary's figures on how far an infection goes, which `analyse` derives from its other results."""

from collections.abc import Sequence

import numpy as np

from surto.analysis.equilibria import Equilibrium
from surto.analysis.field import VectorField
from surto.arrays import Floats
from surto.model.groups import split
from surto.model.model import Model
from surto.result_data import Figure


def outlook_figures(
    field: VectorField, start: Floats, equilibria: Sequence[Equilibrium], final_size: Figure
) -> dict[str, Figure]:
    """The final size and the endemic level beside their populations, for a model that has infected compartments.

    Where the infected are of separate populations, such as people and mosquitoes, a share of their sum would mean
    nothing, and there is none.
    """
    population = _population_columns(field.model)
    if not population:
        return {}
    at_start = start[population].sum()
    figures: dict[str, Figure] = {"population": at_start}
    if isinstance(final_size, float) and at_start > 0:
        figures["final_size.share"] = final_size / at_start
    endemic = [each.state for each in equilibria if each.stable and each.kind == "endemic"]
    if endemic:
        infected = endemic[-1][field.infected].sum()
        figures["endemic.infected"] = infected
        figures["endemic.prevalence"] = infected / endemic[-1][population].sum()
    return figures


def map_figures(r0: Floats) -> dict[str, Figure]:
    """The least and the greatest R0 on a map, if it has any."""
    known = r0[np.isfinite(r0)]
    if not len(known):
        return {}
    return {"map.lowest_R0": known.min(), "map.highest_R0": known.max()}


def _population_columns(model: Model) -> list[int]:
    """The compartments that flows join to the infected, in any group. None, if the infected are not all joined."""
    links = [{split(name)[0] for name in flow.change} for flow in model.flows]
    infected = {split(name)[0] for name in model.infected}
    joined = {min(infected)}
    for _ in model.compartments:
        joined = joined.union(*(link for link in links if link & joined))
    if not infected <= joined:
        return []
    return [column for column, name in enumerate(model.compartments) if split(name)[0] in joined]
