"""The findings of `automaton`."""

from typing import Any

from surto.language.formats import capitalised, number
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.automata.labels import leading_state, rule_of, state_labels
from surto.studies.core.findings import Findings
from surto.studies.simulate.caveats import FEW_RUNS, with_numerical_caveat
from surto.studies.simulate.course import Course

_EPIDEMIC_RULES = ("carriage", "mobile_sir")
_RANDOM_RULES = (*_EPIDEMIC_RULES, "forest_fire")


def automaton_findings(result: ResultData) -> Findings:
    """The peak of the rule's leading state, and whether that state lasts to the end."""
    course = Course(result, state_labels(result))
    name = leading_state(result)
    clause = course.clause(name)
    if rule_of(result) in _RANDOM_RULES and not course.has_ranges:
        answer = [tr("In this one random run, {outcome}.", outcome=clause)]
    else:
        answer = [capitalised(clause) + "."]
    figures = [f"peak.{name}", f"final.{name}"]
    if course.shape(name) == "peaked":
        answer.append(_ending(course, name))
        figures.insert(1, f"peak_time.{name}")
    figures += [f"final.{other}" for other in reversed(course.roles.peaks)]
    findings = Findings(list(answer), _caveat(result, course, name), course.headlines(figures))
    return with_numerical_caveat(findings, result)


def _ending(course: Course, name: str) -> Text:
    figure = f"final.{name}"
    by = course.calendar.by(course.end)
    if course.value(figure, "q975") == 0:
        return tr("It is down to zero {by}.", by=by)
    return tr("It ends at {amount}, {when}.", amount=course.amount(figure), when=course.calendar.on(course.end))


def _caveat(result: ResultData, course: Course, name: str) -> Text:
    replicates: Any = result.summary["replicates"]
    if rule_of(result) not in _EPIDEMIC_RULES:
        return tr("This rule illustrates spread on a grid, and is not a model of any disease.")
    if replicates == 1:
        return tr("Another random run could be very different; raise replicates to see the range.")
    if course.shape(name) == "rising":
        return tr("The run ends while a curve is still rising, so its peak is yet to come; extend time.end.")
    if replicates < FEW_RUNS:
        return tr("The ranges rest on too few runs ({runs}), and are probably too narrow.", runs=number(replicates))
    return tr("A grid is a sketch of who meets whom, so these counts show a pattern and are not a forecast.")
