"""The study `pfuzzy`: a dynamical system whose changes come from a rule base."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Table
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.expression import Expr
from surto.model.parser import parse
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.fuzzy import read_number
from surto.scenario.schema import word_of
from surto.scenario.timing import read_clock
from surto.studies.core.series import figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, positive_option, refuse_options
from surto.studies.fuzzy.inspection import inspect_rule_base, read_standalone_rule_base
from surto.v1.model_pb2 import Definition
from surto.v1.scenario_pb2 import Scenario

_DEFAULT_DT = 0.1
# A relative error of integration above this gets a warning.
LARGE_ERROR = 0.01
# An input has left its range once it is outside by this share of the range's width.
_RANGE_SLACK = 0.01


class Pfuzzy:
    """The study that runs a p-fuzzy system, in discrete or continuous time, and finds its equilibria."""

    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.pfuzzy
        self.warnings: list[str] = []
        self.base = read_standalone_rule_base(scenario, ("model",), self.warnings)
        self.clock = read_clock(scenario.time)
        self.method = word_of(options, "method") or "discrete"
        self.start = {
            entry.name: read_number(entry.expression, f"pfuzzy.start.{entry.name}") for entry in options.start
        }
        self.variables = [*self.start, *(entry.name for entry in options.outputs)]
        self._check_variables()
        self.outputs = self._read_expressions(options.outputs, self.start, "pfuzzy.outputs")
        self.changes = self._read_changes(options.change)

        if self.method == "discrete":
            self.dt = 1.0
        else:
            self.dt = positive_option(options, "dt", "pfuzzy") or _DEFAULT_DT
        limits.require_within(self.clock.end / self.dt, limits.FUZZY_STEPS, tr("steps"), "time.end")
        limits.require_within(
            self.clock.count * len(self.variables), limits.OUTPUT_ROWS, tr("output rows"), "time.step"
        )
        if self.method == "discrete":
            refuse_options(options, ["dt"], "pfuzzy", tr("a discrete system steps at each whole time"))
            if (self.clock.outputs() % 1).any():
                raise ScenarioError(tr("a discrete system has values at whole times only; use whole numbers"), "time")

    def _check_variables(self) -> None:
        limits.require_within(len(self.variables), limits.FUZZY_TERMS, tr("variables"), "pfuzzy")
        all_names = [*self.variables, *self.base.outputs, "t", "stable"]
        for name in self.variables:
            if all_names.count(name) > 1 or "[" in name:
                problem = tr("{name} is taken, or is not a plain name; rename it", name=quote(name))
                raise ScenarioError(problem, "pfuzzy")
        for name in self.base.inputs:
            if name not in self.variables:
                problem = tr("the rules read {name}; give it under start or outputs", name=quote(name))
                raise ScenarioError(problem, "pfuzzy")

    def _read_changes(self, entries: Sequence[Definition]) -> dict[str, Expr]:
        """Each variable's change, in the order of `start`. Warns of any output of the rules that none uses."""
        changes = self._read_expressions(entries, [*self.variables, *self.base.outputs], "pfuzzy.change")
        unmatched = changes.keys() ^ self.start.keys()
        if unmatched:
            raise ScenarioError(tr("{name} needs both a start and a change", name=quote(min(unmatched))), "pfuzzy")
        used = {name for change in changes.values() for name in change.names}
        for name in self.base.outputs:
            if name not in used:
                self.warnings.append(located(f"rule_base.outputs.{name}", tr("no change uses it")))
        return {name: changes[name] for name in self.start}

    def _read_expressions(self, entries: Sequence[Definition], known: Collection[str], place: str) -> dict[str, Expr]:
        """The parsed entries, which may use only the names in `known`."""
        expressions = {}
        for entry in entries:
            entry_place = f"{place}.{entry.name}"
            expression, names = parse(entry.expression, entry_place, self.clock.time_of)
            unknown = set(names) - set(known)
            if unknown:
                name = min(unknown)
                problem = tr("unknown name {name}; {advice}", name=quote(name), advice=remedy(name, known))
                raise ScenarioError(problem, entry_place)
            expressions[entry.name] = expression
        return expressions

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Follows the system and finds its equilibria. Raises ScenarioError if it reaches a gap in the rules."""
        from surto.fuzzy.dynamics import PFuzzySystem  # Checking a scenario must not import numba.

        system = PFuzzySystem(self.base, self.changes, self.outputs, monitor)
        start = np.array(list(self.start.values()))
        times = self.clock.outputs()
        heun = self.method == "heun"
        path = system.integrate(start, times, self.dt, heun)
        sizes = np.abs(path).max(axis=0).clip(1e-9)
        error = 0.0
        if self.method != "discrete":
            # Richardson's estimate: for a method of order p, the error is 2^p/(2^p - 1) times what halving dt changes.
            finer = system.integrate(start, times, self.dt / 2, heun)
            error = (np.abs(path - finer) / sizes).max() * (4 / 3 if heun else 2)

        low, high = self._search_box(path, sizes)
        equilibria = system.equilibria(low, high, extra_starts=path[-1:])
        along_path = system.values(path)
        at_equilibria = system.values(equilibria.points)
        return {
            "curves": np.column_stack([along_path[name] for name in self.variables]),
            "points": np.array([at_equilibria[name] for name in self.variables]),
            "jacobians": equilibria.jacobians,
            "continuum": np.array(equilibria.continuum),
            "error": np.array(error),
        }

    def _search_box(self, path: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Where to look for equilibria: in each input's range, and for any other variable around its own path."""
        low = path.min(axis=0) - sizes
        high = path.max(axis=0) + sizes
        for column, name in enumerate(self.start):
            if name in self.base.ranges:
                low[column], high[column] = self.base.ranges[name]
        return low, high

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: the curves, the equilibria with their stability, and a description of the rule base."""
        (part,) = parts
        curves = part["curves"]
        warnings: list[str] = []
        if part["continuum"]:
            problem = tr("some rest points are not isolated, and the table equilibria leaves them out")
            warnings.append(located("pfuzzy", problem))
        error = float(part["error"])
        if error > LARGE_ERROR:
            problem = tr("a step of {dt:g} is off by about {error:.1%}; shorten it", dt=self.dt, error=error)
            warnings.append(located("pfuzzy.dt", problem))

        equilibria: Table = dict(zip(self.variables, part["points"], strict=True))
        equilibria["stable"] = self._is_stable(part["jacobians"])
        inputs = list(self.base.inputs)
        initial_values = dict(zip(self.variables, curves[0], strict=True))
        inspection, gap_share = inspect_rule_base(self.base, inputs[:2], initial_values)
        tables = series_tables(self.clock, self.variables, {"value": curves}) | {"equilibria": equilibria} | inspection

        summary: dict[str, Figure] = {"equilibria": len(part["jacobians"]), "gap_share": gap_share}
        summary["rules"] = len(self.base.rules)
        path = dict(zip(self.variables, curves.T, strict=True))
        summary["step_error"] = None if self.method == "discrete" else error
        summary["time_out_of_range"] = self._time_out_of_range(path)
        summary["weakest_firing"] = self._weakest_firing(path)
        curve_figures = figures(curves[None], self.clock.outputs(), self.variables, ())[0]
        summary |= dict(zip(figure_names(self.variables, ()), curve_figures, strict=True))
        return ResultData(summary, tables, warnings, {"unit": self.clock.unit, "inputs": inputs})

    def _time_out_of_range(self, path: dict[str, Floats]) -> float | None:
        """The first output time at which an input of the rules lies outside its range, or None."""
        is_outside = np.zeros(self.clock.count, bool)
        for name in self.base.inputs:
            low, high = self.base.ranges[name]
            slack = _RANGE_SLACK * (high - low)
            is_outside |= (path[name] < low - slack) | (path[name] > high + slack)
        return float(self.clock.outputs()[is_outside][0]) if is_outside.any() else None

    def _weakest_firing(self, path: dict[str, Floats]) -> float | None:
        """The least strength, at any output time, of the strongest rule for an output that the changes use."""
        used = {name for change in self.changes.values() for name in change.names}
        strongest: dict[str, Floats] = {}
        for rule in self.base.rules:
            strength = self.base.strength(rule, path)
            for output in used & rule.conclusions.keys():
                strongest[output] = np.maximum(strongest.get(output, strength), strength)
        return min((float(each.min()) for each in strongest.values()), default=None)

    def _is_stable(self, jacobians: Floats) -> Array:
        """Whether each equilibrium is linearly stable, given the Jacobian of the change there."""
        eigenvalues = np.linalg.eigvals(jacobians)
        if self.method == "discrete":
            return np.asarray((np.abs(1 + eigenvalues) < 1).all(axis=1))
        return np.asarray((eigenvalues.real < 0).all(axis=1))
