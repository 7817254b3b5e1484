"""The study `control` with the option `eradicate`: periodic pulse vaccination."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surto import limits
from surto.analysis.field import VectorField, varies_with_time
from surto.arrays import Table
from surto.engines.options import OdeOptions
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.expression import number
from surto.model.groups import member, split
from surto.model.model import Event, Model, Move
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.scenario.context import read_context
from surto.scenario.schema import given
from surto.studies.control.outline import effect_table
from surto.studies.core.series import series_tables
from surto.studies.core.study import ShardOutput, positive_option, refuse_options
from surto.v1.scenario_pb2 import Scenario

_PLACE = "control.eradicate"


class Eradicate:
    """The study that finds the least share to vaccinate at a given period, or the longest period for a given share.

    If the scenario has an end time, the result also has the curves with and without those pulses.
    """

    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.control.eradicate
        context = read_context(scenario, end=1.0)
        other_options = set(given(scenario.control)) - {"eradicate"}
        refuse_options(scenario.control, other_options, "control", tr("it does not go with eradicate"))
        self.model = context.model
        self.warnings = context.warnings
        self.description = context.description()
        self.clock = context.clock if scenario.time.HasField("end") else None
        rows = 2 * context.clock.count * len(self.model.reported)
        limits.require_within(rows, limits.OUTPUT_ROWS, tr("output rows"), "time.step")
        limits.require_within(
            len(self.model.variables), limits.ANALYSED_VARIABLES, tr("compartments and states"), _PLACE
        )

        self.period = positive_option(options, "every", _PLACE)
        self.share = positive_option(options, "share", _PLACE)
        if (self.period is None) == (self.share is None) or options.share > 1:
            problem = tr("give either every, to find the least share, or a share up to 1, to find the longest period")
            raise ScenarioError(problem, _PLACE)
        if self.model.events or varies_with_time(self.model) or not self.model.infected:
            problem = tr("it needs a model with marked infections, no events, and no rate that varies with time")
            raise ScenarioError(problem, _PLACE)
        self.moves: list[tuple[str, str]] = []
        # If no source is given, the empty name is refused with a list of those that would do.
        for source in options.sources or [""]:
            self.moves += self._read_moves(source, options.target)
        refuse_equality(self.model, stochastic=False)
        check_values(self.model, self.model.values())

    def _read_moves(self, source: str, target: str) -> list[tuple[str, str]]:
        """The pairs of compartments for one source. Under groups, its plain name gives a pair in each group."""
        uninfected = [name for name in self.model.compartments if name not in self.model.infected]

        def refusal(name: str, key: str) -> ScenarioError:
            problem = tr(
                "{name} is not an uninfected compartment; {advice}", name=quote(name), advice=remedy(name, uninfected)
            )
            return ScenarioError(problem, f"{_PLACE}.{key}")

        moves = []
        for name in uninfected:
            plain_name, group = split(name)
            if source in (name, plain_name):
                destination = member(target, group)
                if destination not in uninfected:
                    raise refusal(destination, "to")
                moves.append((name, destination))
        if not moves:
            raise refusal(source, "from")
        return moves

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Finds the share or the period. Raises ScenarioError if none eradicates."""
        # Checking a scenario must not import an engine.
        from surto.control.periodic import PulseVaccination
        from surto.engines.ode.integrator import Integrator

        values = self.model.values()
        vaccination = PulseVaccination(VectorField(self.model), values, self.moves, monitor)
        if self.share is None:
            assert self.period is not None
            period = self.period
            share = vaccination.least_share(period)
        else:
            share = self.share
            period = vaccination.longest_period(share)
        part = {"answer": np.array([share, period, vaccination.r0])}
        if self.clock:
            times = self.clock.outputs()
            # The period may be infinite, and any beyond the end gives the first pulse alone.
            pulsed = self._with_pulses(share, min(period, 2 * self.clock.end))
            for key, model in (("curves", pulsed), ("uncontrolled_curves", self.model)):
                paths = Integrator.of(model, OdeOptions(), monitor).solve(values, times, self.clock.end)
                part[key] = paths.report(model, list(model.reported.values()), values, times)
        return part

    def _with_pulses(self, share: float, period: float) -> Model:
        """The model with a pulse at time 0 and after every period."""
        moves = tuple(Move(source, target, number(share)) for source, target in self.moves)
        pulses = Event(_PLACE, (number(0),), number(period), None, None, moves, {})
        return replace(self.model, events=(pulses,))

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: the share, the period and R0, and the curves if there is an end time."""
        (part,) = parts
        share, period, r0 = part["answer"]
        warnings: list[str] = []
        if r0 < 1:
            warnings.append(located(_PLACE, tr("R0 is below 1, so no pulse is needed")))
        elif share == 0 or np.isinf(period):
            warnings.append(located(_PLACE, tr("susceptibles are not renewed, so any pulses do it in the end")))
        tables: dict[str, Table] = {}
        if self.clock:
            for prefix in ("", "uncontrolled_"):
                series = series_tables(self.clock, list(self.model.reported), {"value": part[f"{prefix}curves"]})
                tables |= {prefix + name: table for name, table in series.items()}
            tables["effects"] = effect_table(self.model, part["curves"][0], part["uncontrolled_curves"][0])
        return ResultData({"share": share, "every": period, "R0": r0}, tables, warnings, self.description)
