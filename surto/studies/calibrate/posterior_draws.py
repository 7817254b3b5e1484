"""A scenario with a fit's parameters put in: its best estimate, or any one of its posterior's draws."""

from collections.abc import Collection
from typing import Any

import numpy as np

from surto.errors import ScenarioError
from surto.language.sending import notes_of
from surto.language.text import tr
from surto.model.parser import names_in
from surto.scenario.sources import complete_columns
from surto.studies.calibrate.calibration import with_parameters
from surto.studies.core.steps import check_study
from surto.studies.core.study import Study
from surto.v1.fit_pb2 import Fitted
from surto.v1.scenario_pb2 import Scenario
from surto.v1.table_pb2 import Source


def require_replaceable(scenario: Scenario, names: Collection[str]) -> None:
    """Raises ScenarioError unless each of these parameters, if the model has it, is a plain constant.

    An intervention that is written into a parameter would vanish when an estimate replaced it.
    """
    for entry in scenario.model.parameters:
        if entry.name not in names:
            continue
        if entry.WhichOneof("value") != "expression" or names_in(entry.expression):
            problem = tr(
                "its estimate would replace this; estimate a plain parameter, and write this one in terms of it"
            )
            raise ScenarioError(problem, f"model.parameters.{entry.name}")


class PosteriorDraws:
    """The first `count` draws of a fit, and a scenario's study at each of them. The scenario has no `from_fit`."""

    def __init__(self, scenario: Scenario, fitted: Fitted, count: int) -> None:
        definitions = {entry.name: entry.expression for entry in fitted.parameters}
        require_replaceable(scenario, definitions)
        self._names = [column.name for column in fitted.draws]
        if not self._names:
            raise ScenarioError(tr("it has no draws"), "from_fit.fitted")
        columns = complete_columns(Source(columns=fitted.draws), self._names, "from_fit.fitted")
        self._points = np.column_stack(columns)[:count]
        self._scenario = with_parameters(scenario, definitions)
        # The checked study at the best estimate.
        self.best = check_study(self._scenario)
        self.warnings = [*notes_of(fitted), *self.best.warnings]

    def __len__(self) -> int:
        return len(self._points)

    def values(self, draws: int | slice) -> dict[str, Any]:
        """Each estimated parameter's value in one draw, or its array of values in a slice of them."""
        return dict(zip(self._names, self._points[draws].T, strict=True))

    def study(self, draw: int) -> Study:
        """The checked study at one draw."""
        definitions = {name: repr(float(value)) for name, value in self.values(draw).items()}
        return check_study(with_parameters(self._scenario, definitions))
