"""No study reassures with an R0 that misleads, or keeps quiet about a poor fit."""

import pytest

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import assert_says, sir
from surto.language.sending import add_notes
from surto.reports.charts import charts
from surto.studies.calibrate.assessment import POOR_FIT

GAMMA = {"gamma": {"triangle": [0.09, 0.1, 0.11]}}
RANGES = {"gamma": {"min": 0.09, "max": 0.11}, "beta": {"min": 0.25, "max": 0.35}}
STUDIES = {
    "zadeh": {"fuzzy": GAMMA, "levels": 2},
    "expectation": {"fuzzy": GAMMA, "measure": "possibility", "of": ["I"]},
    "sensitivity": {"vary": RANGES, "of": ["R0"], "samples": 16},
    "analyse": {},
}
FUZZY = ["zadeh", "expectation"]
# Without infection, a twentieth of the population ends up susceptible.
VACCINATION = [{"from": "S", "to": "R", "rate": 0.0019}, {"from": "R", "to": "S", "rate": 0.0001}]
IMPORTS = [{"from": "S", "to": "I", "rate": 0.001}]


def scenario_of(study, flows=(), end=10, **options):
    described = sir(**options)
    described["flows"] += flows
    return surto.load({"model": described, "time": {"end": end}, "seed": 1, study: STUDIES[study]})


def sound(scenario):
    result = surto.run(scenario)
    assert_sound_findings(result)
    return result


def test_analyse_gives_the_r0_of_the_population_that_is_not_yet_vaccinated():
    scenario = scenario_of("analyse", VACCINATION)
    scenario.analyse.map.add(name="beta").values.extend([0.2, 0.3])
    result = sound(scenario)
    assert_says(charts(result)[0].caption, "higher at the start")
    assert [result.summary["R0"], result.summary["R0.initial"]] == pytest.approx([0.15, 3])
    assert_says(said(result), "can spread", "is 3.", "falls to 0.15 only once")
    assert headlines(result)["Cut that brings R0 to 1"][0] == "67%"


@pytest.mark.slow
@pytest.mark.parametrize("study", [*FUZZY, "sensitivity"])
@pytest.mark.parametrize(("flows", "words"), [(VACCINATION, "R0 understates"), (IMPORTS, "can make R0 too low")])
def test_an_r0_that_is_too_low_is_not_given(study, flows, words):
    result = sound(scenario_of(study, flows))
    assert_says(result.tables["findings"]["text"][0], words)
    assert {value for label, (value, _) in headlines(result).items() if "R0" in label} <= {"unreliable"}


@pytest.mark.slow
@pytest.mark.parametrize("study", FUZZY)
def test_a_rate_that_will_rise_does_not_reassure(study):
    words = said(sound(scenario_of(study, beta="0.05 + 0.05*t")))
    assert "too few to spread" not in words
    assert "cannot spread" not in words


@pytest.mark.slow
@pytest.mark.parametrize("study", FUZZY)
def test_a_curve_that_is_still_rising_is_the_caveat(study):
    assert_says(said(sound(scenario_of(study))), "I is still rising when the run ends")
    assert "still rising" not in said(sound(scenario_of(study, end=100)))


@pytest.mark.slow
@pytest.mark.parametrize("study", FUZZY)
def test_a_poor_fit_opens_the_answer(study):
    scenario = scenario_of(study, end=2)
    fitted = scenario.from_fit.fitted
    fitted.parameters.add(name="beta", expression="0.3")
    fitted.draws.add(name="beta").numbers.values.extend([0.3] * 20)
    add_notes(fitted, [POOR_FIT])
    assert said(sound(scenario)).startswith("This starts from a poor fit")
