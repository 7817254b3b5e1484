"""The study `analyse`: R0, the final size, equilibria, parameter maps and phase planes.

SymPy and the ODE engine are imported where they are used, because checking a scenario must not load them.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surto import limits
from surto.analysis.equilibria import Equilibrium, find_equilibria
from surto.analysis.field import VectorField, autonomous, varies_with_time
from surto.analysis.maps import OUTCOMES, TYPES, ParameterMap
from surto.analysis.reproduction import NextGeneration, counts_susceptible_as_infected
from surto.arrays import Floats, Table
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.expression import Expr
from surto.model.model import Model, Values
from surto.model.spec import SourceExpression
from surto.model.validity import check_values
from surto.model.variants import as_rates, incidence
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import read_context
from surto.studies.analysis.doubts import HIGHER_AT_START
from surto.studies.analysis.outlook import map_figures, outlook_figures
from surto.studies.analysis.phase_plane import PhasePlane
from surto.studies.analysis.wording import IMPORTS, INFINITE_R0, SUSCEPTIBLE_AS_INFECTED
from surto.studies.core.axes import read_axes
from surto.studies.core.study import ShardOutput, plan_shards, share_of
from surto.v1 import analyse_pb2
from surto.v1.scenario_pb2 import Scenario

# The search for equilibria has guesses with this many entries in all, within these bounds on their number.
_GUESS_ENTRIES = 2000
_MIN_GUESSES = 24
_MAX_GUESSES = 200


class Analyse:
    """The study of a model's threshold and long-run behaviour, with its rates frozen in time and no events.

    The map's points are shared among shards. The rest is quick, and the merge does it.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.analyse
        given_state = {
            entry.name: SourceExpression(entry.expression, f"analyse.disease_free.{entry.name}")
            for entry in options.disease_free
        }
        context = read_context(scenario, given_state, end=max(options.at, 1.0))
        self.warnings = context.warnings
        self.description = context.description()
        model = self._autonomous_model(context.model, options)
        limits.require_within(len(model.variables), limits.ANALYSED_VARIABLES, tr("compartments and states"), "analyse")
        rates = as_rates(model, list(model.reported.values()))
        self.model = replace(model, reported=dict(zip(model.reported, rates, strict=True)))
        self.field = VectorField(self.model)
        self.values = model.values()
        self.generation = NextGeneration(self.field, self._read_given_state(given_state)) if model.infected else None

        self.grid = read_axes(options.map, model, "analyse.map", ())
        self.points = max(map(len, self.grid.values()), default=0)
        limits.require_within(len(self.grid), 2, tr("parameters"), "analyse.map")
        limits.require_within(self.points, limits.MAP_POINTS, tr("points"), "analyse.map", tr("use fewer values"))
        check_values(model, self.values)
        check_values(model, model.values(self.grid))

        end = scenario.time.end if scenario.time.HasField("end") else None
        self.plane = PhasePlane(options.phase, self.field, end) if options.HasField("phase") else None
        seconds_per_point = 1e-3 + 2e-5 * len(model.variables) ** 2
        self.shards = plan_shards(self.points, seconds_per_point)
        if given_state and not self.generation:
            problem = tr(
                'it serves R0, which needs a flow marked with "by" or "infection: true", or a list under model.infected'
            )
            raise ScenarioError(problem, "analyse.disease_free")

    def _autonomous_model(self, model: Model, options: analyse_pb2.Analyse) -> Model:
        """The model frozen at the time `analyse.at`, with a warning of whatever that leaves out."""
        if options.at < 0:
            raise ScenarioError(tr("{at:g} is before the start; give 0 or later", at=options.at), "analyse.at")
        if varies_with_time(model):
            problem = tr("the rates vary with time, and this holds them as they are at t = {at:g}", at=options.at)
            self.warnings.append(located("analyse.at", problem))
        elif options.HasField("at"):
            raise ScenarioError(tr("no rate varies with time; remove it"), "analyse.at")
        if model.events:
            self.warnings.append(located("model.events", tr("the analysis is of the model without its events")))
        return autonomous(model, options.at)

    def _read_given_state(self, given_state: dict[str, SourceExpression]) -> dict[str, Expr]:
        """The checked entries of `analyse.disease_free`."""
        model = self.model
        for name, source in given_state.items():
            if name not in model.variables:
                advice = remedy(name, model.variables)
                problem = tr("unknown compartment or state {name}; {advice}", name=quote(name), advice=advice)
                raise ScenarioError(problem, source.place)
            expression = model.queries[name]
            if not expression.names <= model.constants.keys():
                raise ScenarioError(tr("use numbers and constant parameters"), source.place)
            value = self.field.evaluate([expression], self.field.start(self.values, 1), self.values)[0, 0]
            is_negative = value < 0 and name in model.compartments
            has_infection = value != 0 and name in model.infected
            if not np.isfinite(value) or is_negative or has_infection:
                raise ScenarioError(
                    tr("{value:g} will not do; the infected are 0 here, and other compartments 0 or more", value=value),
                    source.place,
                )
        return {name: expression for name, expression in model.queries.items() if name in model.variables}

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Surveys this shard's points of the map, if there is one."""
        if not self.grid:
            return {}
        points = share_of(self.points, shard, self.shards)
        own_grid = {name: axis[points] for name, axis in self.grid.items()}
        return ParameterMap(self.field, self.generation, monitor).survey(own_grid)

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Analyses the model at its own parameters, and adds the map and the phase plane if they were asked for."""
        summary: dict[str, Figure] = {}
        tables: dict[str, Table] = {}
        warnings: list[str] = []
        disease_free = None
        is_misread = counts_susceptible_as_infected(self.model, self.values)
        if is_misread:
            warnings.append(SUSCEPTIBLE_AS_INFECTED)
        if self.generation:
            disease_free = self.generation.disease_free_state(self.values, 1)
            summary |= self._r0_figures(self.generation, disease_free, warnings)
            tables["disease_free"] = {"variable": np.array(self.field.names, object), "value": disease_free[0]}
        else:
            problem = tr(
                'there is no R0, which needs a flow marked with "by" or "infection: true",'
                " or a list under model.infected"
            )
            warnings.append(located("model", problem))

        guesses = max(_MIN_GUESSES, min(_MAX_GUESSES, _GUESS_ENTRIES // len(self.field.names)))
        (equilibria,) = find_equilibria(self.field, self.values, 1, guesses, disease_free)
        summary["equilibria"] = len(equilibria)
        tables |= self._equilibrium_tables(equilibria)
        if self.generation and not any(self._has_new_infections(each.state) for each in equilibria):
            summary |= self._final_size(monitor)
        start = self.field.start(self.values, 1)[0]
        summary["equilibria.stable"] = sum(each.stable for each in equilibria)
        if self.generation and not is_misread:
            summary |= outlook_figures(self.field, start, equilibria, summary.get("final_size"))
        if self.grid:
            tables |= self._map_tables(list(parts), monitor)
        if self.grid and self.generation and not is_misread:
            summary |= map_figures(tables["map"]["R0"])
        if self.plane:
            tables |= self.plane.tables(self.values, equilibria, warnings, monitor)
        return ResultData(summary, tables, warnings, self.description)

    def _r0_figures(self, generation: NextGeneration, disease_free: Floats, warnings: list[str]) -> dict[str, Figure]:
        from surto.analysis.formula import r0_formula

        r0 = float(generation.r0(disease_free, self.values)[0])
        summary: dict[str, Figure] = {"R0": r0}
        if np.isnan(r0):
            problem = tr(
                "without infection the model does not settle on a usable state;"
                " give the state at which to take it with analyse.disease_free"
            )
            warnings.append(located("R0", problem))
        elif np.isinf(r0):
            warnings.append(INFINITE_R0)
        else:
            formula = r0_formula(generation, disease_free[0], self.values, r0)
            if formula:
                summary["R0.formula"] = formula
        has_imports = generation.has_imports(self.values, 1)
        if has_imports or self._has_new_infections(disease_free[0]):
            warnings.append(IMPORTS)
        if has_imports:
            generation = generation.without_imports()
            disease_free = generation.disease_free_state(self.values, 1)
            r0 = float(generation.r0(disease_free, self.values)[0])
            summary["R0.local"] = r0
        if generation.is_higher_at_start(self.values, 1):
            warnings.append(HIGHER_AT_START)
            disease_free = generation.at_start().disease_free_state(self.values, 1)
            r0 = float(generation.r0(disease_free, self.values)[0])
            summary["R0.initial"] = r0
        if np.isfinite(r0):
            summary["critical_cut"] = 1 - 1 / max(r0, 1)
            if generation.alternates(disease_free, self.values):
                summary["R0.per_cycle"] = r0**2
        return summary

    def _has_new_infections(self, state: Floats) -> bool:
        return bool(self.field.evaluate([incidence(self.model)], state[None], self.values)[0, 0] > 0)

    def _final_size(self, monitor: Monitor) -> dict[str, Figure]:
        from surto.analysis.long_run import LongRun

        size = LongRun(self.field, self.values, monitor).final_size()
        return {} if np.isnan(size) else {"final_size": size}

    def _with_variables(self, table: Table, states: Floats, values: Values) -> Table:
        """The table with a column for each reported variable at these states. A flow's column holds its rate."""
        cells = self.field.evaluate(list(self.model.reported.values()), states, values)
        return table | _renamed_to_fit(dict(zip(self.model.reported, cells.T, strict=True)), table)

    def _equilibrium_tables(self, equilibria: list[Equilibrium]) -> dict[str, Table]:
        numbers = np.arange(1, len(equilibria) + 1)
        table: Table = {
            "equilibrium": numbers,
            "kind": np.array([each.kind for each in equilibria], object),
            "type": np.array([each.type for each in equilibria], object),
            "stable": np.array([each.stable for each in equilibria], bool),
            "continuum": np.array([each.continuum for each in equilibria], bool),
        }
        states = np.array([each.state for each in equilibria]).reshape(-1, len(self.field.names))
        eigenvalues = np.array([value for each in equilibria for value in each.eigenvalues], complex)
        owners = np.repeat(numbers, [len(each.eigenvalues) for each in equilibria])
        return {
            "equilibria": self._with_variables(table, states, self.values),
            "eigenvalues": {"equilibrium": owners, "real": eigenvalues.real, "imaginary": eigenvalues.imag},
        }

    def _map_tables(self, parts: list[ShardOutput], monitor: Monitor) -> dict[str, Table]:
        survey = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        states = survey["state"]
        table: Table = {}
        if self.generation:
            table["R0"] = survey["R0"]
            with np.errstate(all="ignore"):
                population = states[:, self.field.compartments].sum(axis=1)
                table["prevalence"] = states[:, self.field.infected].sum(axis=1) / population
        table["outcome"] = np.array(OUTCOMES, object)[survey["outcome"].astype(int)]
        table["type"] = np.array(TYPES, object)[survey["type"].astype(int)]
        axes = _renamed_to_fit(self.grid, table)

        parameter_map = ParameterMap(self.field, self.generation, monitor)
        thresholds, kinds = parameter_map.thresholds(self.grid, survey["R0"], survey["outcome"])
        return {
            "map": self._with_variables(axes | table, states, self.model.values(self.grid)),
            "thresholds": _renamed_to_fit(thresholds, table) | {"threshold": np.array(kinds, object)},
        }


def _renamed_to_fit(columns: Table, table: Table) -> Table:
    """Columns named by the model, with " (model)" after any name that the study's own columns have taken.

    A model may well have an R0 or a prevalence of its own.
    """
    taken = {*table, "threshold"}
    return {f"{name} (model)" if name in taken else name: cells for name, cells in columns.items()}
