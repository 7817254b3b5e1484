"""What the rest of Surto needs to know about a study, without importing it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.charts.plotting import Chart
    from surto.result_data import ResultData
    from surto.studies.core.findings import AnswerTable, Findings
    from surto.studies.core.study import Study


@dataclass(frozen=True, kw_only=True)
class StudySpec:
    """One study's entry in the registry. Routing, reports and the console's menus derive from it.

    Code is named as `module:attribute` within `surto.studies` and imported on first use, so that the client can read
    the registry without importing the studies.

    Attributes:
        key: The study's key in a scenario.
        service: The gRPC service that accepts it, which is also its queue. None if its engine decides.
        factory: The class or function that makes the `Study` from a scenario.
        findings: The function that puts a result into words.
        charts: The function that yields its charts from a result. The first one shows the answer.
        tables: The function that yields the short tables that are part of its answer, if it has any.
        animation: The function that gives its animation from a result, if it has one.
        label: Its name in the console's menu.
        short_label: Its name in the list of jobs.
        description: One sentence on what it answers.
        example: The name of a bundled example of it.
        uses_network: Whether it reads the scenario's `network`, whatever the engine.
        uses_rule_base: Whether it can have a `rule_base` and no model.
    """

    key: str
    service: str | None
    factory: str
    findings: str
    charts: str
    tables: str | None = None
    animation: str | None = None
    label: str
    short_label: str
    description: str
    example: str
    uses_network: bool = False
    uses_rule_base: bool = False

    @property
    def rpc(self) -> str:
        """The name of the RPC that submits it."""
        return self.key.capitalize()

    def make(self, scenario: Scenario) -> "Study":
        """Checks the scenario and plans its shards. Raises ScenarioError for a fault in it."""
        factory: Callable[[Scenario], Study] = _load(self.factory)
        return factory(scenario)

    def explain(self, result: "ResultData") -> "Findings":
        """The findings of one of its results."""
        findings: Callable[[ResultData], Findings] = _load(self.findings)
        return findings(result)

    def tabulate(self, result: "ResultData") -> list["AnswerTable"]:
        """The tables that a reader is shown of one of its results."""
        if self.tables is None:
            return []
        tables: Callable[[ResultData], Iterable[AnswerTable]] = _load(self.tables)
        return list(tables(result))

    def draw(self, result: "ResultData") -> list["Chart"]:
        """The charts of one of its results, in the order in which a report shows them."""
        charts: Callable[[ResultData], Iterable[Chart]] = _load(self.charts)
        return list(charts(result))

    def animate(self, result: "ResultData") -> dict[str, Any] | None:
        """What the player shows of one of its results, or None."""
        if self.animation is None:
            return None
        animation: Callable[[ResultData], dict[str, Any] | None] = _load(self.animation)
        return animation(result)


def _load(name: str) -> Any:
    return resolve_name(f"surto.studies.{name}")
