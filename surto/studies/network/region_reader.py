"""Reads and checks the region of `cities`: who travels, on which links, and under which restrictions."""

import numpy as np

from surto import limits
from surto.arrays import Ints, Table
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.expression import total
from surto.model.infection import new_cases
from surto.model.variants import with_states
from surto.studies.core.study import positive_option
from surto.studies.network.links import read_lines, read_links
from surto.studies.network.region_model import RegionModel
from surto.towns.region import Region, TravelRestriction
from surto.towns.residents import require_residents, whole_people

# The hidden state that counts a place's new cases, among the compartments that travel.
CUMULATIVE_CASES = "cities:cases"


def read_region(local: RegionModel, warnings: list[str]) -> tuple[Region, dict[str, Table]]:
    """The region to simulate, and the result's tables about its links.

    Raises:
        ScenarioError: For a fault in the travel options, or a place that starts with too few people for its links.
    """
    options = local.options
    places = local.places
    model = local.context.model
    clock = local.context.clock
    every = positive_option(options, "exchange_every", "cities")
    if every is None or not options.travelling or not options.WhichOneof("travel"):
        raise ScenarioError(tr("it needs exchange_every, travelling, and links or lines"), "cities")
    limits.require_within(clock.end / every, limits.STOPS // 2, tr("exchanges"), "cities.exchange_every")
    travelling = sorted(set(options.travelling))
    for name in travelling:
        if name not in model.compartments:
            advice = remedy(name, model.compartments)
            problem = tr("unknown compartment {name}; {advice}", name=quote(name), advice=advice)
            raise ScenarioError(problem, "cities.travelling")

    tables: dict[str, Table] = {}
    if options.HasField("links"):
        links, travellers = read_links(options.links, places, clock, warnings)
    else:
        links, travellers, unmatched = read_lines(options.lines, places, clock, every, warnings)
        tables["unmatched_stops"] = unmatched
    if not len(links):
        warnings.append(located("cities", tr("no two places are linked, so nobody travels")))
    tables["links"] = {
        "from": places.codes[links[:, 0]],
        "to": places.codes[links[:, 1]],
        "travellers": whole_people(travellers),
    }

    infected = [name for name in model.infected if name in travelling]
    incidence = total(flow.total * new_cases(flow, infected) for flow in model.flows)
    region = Region(
        model=with_states(model, {CUMULATIVE_CASES: incidence}),
        values=local.values,
        weather=local.weather,
        labels=places.labels,
        links=links,
        travellers=travellers,
        restrictions=_read_restrictions(local, links, warnings),
        exchange_every=every,
        travelling=travelling,
    )
    start = model.start(local.values)
    residents = np.broadcast_to(sum(whole_people(start[name]) for name in travelling), len(places.labels))
    require_residents(links, region.travellers_at(every), residents, places.labels, 0.0)
    return region, tables


def _read_restrictions(local: RegionModel, links: Ints, warnings: list[str]) -> list[TravelRestriction]:
    """Checks every intervention's times, and returns those that change travel."""
    restrictions = []
    for number, intervention in enumerate(local.options.interventions):
        place = f"cities.interventions[{number}]"
        start = local.constant(f"{place}.from")
        until = local.constant(f"{place}.until")
        if np.ndim(start) or np.ndim(until) or not start < until:
            raise ScenarioError(tr("from must come before until, and both be the same in every place"), place)
        if not 0 <= intervention.travel <= 1:
            problem = tr("{value:g} is not a share; use 0 to 1", value=intervention.travel)
            raise ScenarioError(problem, f"{place}.travel")
        if start > local.context.clock.end:
            warnings.append(located(place, tr("it starts after time.end, so it has no effect")))
        if intervention.HasField("travel"):
            affected = local.affected(number)
            affected_links = affected[links[:, 0]] | affected[links[:, 1]]
            restrictions.append(TravelRestriction(start, until, affected_links, intervention.travel))
    return restrictions
