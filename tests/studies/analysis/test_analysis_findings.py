"""The words, tables and charts of `analyse` and `sensitivity`."""

import numpy as np
import pytest
from scipy.optimize import brentq

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import assert_says, assert_warns, model, sir
from surto.language.sending import add_notes
from surto.reports.charts import answer_tables, charts
from surto.studies.calibrate.assessment import POOR_FIT

SIS = {"preset": "sis", "parameters": {"beta": 0.4, "gamma": 0.1}}


def sound(scenario):
    result = surto.run(scenario)
    assert_sound_findings(result)
    assert not charts(result, "pt")[0].is_diagnostic
    answer_tables(result, "pt")
    return result


def analysed(described, **options):
    return sound({"model": described, "analyse": options})


def test_an_epidemic_has_its_r0_its_final_size_and_the_cut_that_stops_it():
    escaped = brentq(lambda s: s - 9990 * np.exp(-2.5 * (1 - s / 10_000)), 0, 9990)
    result = analysed(sir(9990, 10, beta=0.25))
    total = 10_000 - escaped
    assert_says(said(result), "can spread", "is 2.5.", f"{total:,.0f}, or {total / 10_000:.0%} of the population")
    assert_says(said(result, "pt"), "pode se espalhar", "é 2,5.", f"{total:,.0f}".replace(",", "."))
    assert headlines(result)["Cut that brings R0 to 1"][0] == "60%"
    assert charts(result)[0].traces[0]["y"][:3] == [100, 250, 625]


def test_a_population_of_one_is_given_in_shares():
    assert_says(said(analysed(sir(0.999, 0.001, beta=0.2))), "in all to 80% of the population")


@pytest.mark.parametrize(
    ("beta", "words"),
    [(0.05, "do not grow into an epidemic"), (0.1, "right at its threshold"), (0.10002, "is 1.0002.")],
)
def test_r0_is_told_from_its_threshold(beta, words):
    assert_says(said(analysed(sir(beta=beta))), words)


def test_a_continuum_is_not_counted_as_no_stable_state():
    assert list(headlines(analysed(sir(beta=0.05)))) == ["R0", "Infections in all", "Population"]


def test_an_endemic_infection_has_its_level_and_its_threshold():
    result = analysed(SIS, map={"beta": {"min": 0.03, "max": 0.53, "points": 6}})
    assert_says(said(result), "75% of the population infected")
    assert headlines(result)["Threshold, where R0 is 1"][0] == "0.1 per day"
    assert [result.summary["map.lowest_R0"], result.summary["map.highest_R0"]] == pytest.approx([0.3, 5.3])
    assert [row[1] for row in answer_tables(result)[0].rows] == ["250", "750"]


def test_people_and_mosquitoes_are_not_added_up():
    result = analysed({"preset": "dengue"})
    assert "endemic.prevalence" not in result.summary
    assert result.summary["R0.per_cycle"] == pytest.approx(result.summary["R0"] ** 2)
    assert_says(result.tables["findings"]["text"][-1], "R0 squared")
    assert_says(headlines(result)["Cut that brings R0 to 1"][1], "each of the two directions")


def test_imports_that_make_r0_zero_do_not_reassure():
    described = sir()
    described["flows"].append({"from": "S", "to": "I", "rate": 0.001})
    result = analysed(described)
    assert result.summary["R0.local"] == pytest.approx(3)
    assert_says(said(result), "from outside", "each causes 3 more")
    assert_warns(result.warnings, "also come from outside")


def test_rates_that_change_do_not_reassure():
    result = analysed(sir(beta="0.05 + 0.01*t"))
    assert_says(said(result), "At these rates alone", "simulate it", "as they are on day 0")


def test_an_infection_that_persists_below_the_threshold_does_not_reassure():
    described = model("""
        compartments: {S: 999, I: 1}
        flows: [{from: S, to: I, rate: 0.05 + I/N, by: I}, {from: I, to: S, rate: 0.1}]
    """)
    assert_says(said(analysed(described)), "is 0.5.", "can persist", "More than one steady state")


def test_models_with_no_finite_r0():
    beds = model("{compartments: {W: 0}, flows: [{to: W, total: 6}, {from: W, rate: 0.2}]}")
    result = analysed(beds)
    assert_says(said(result), "no R0", "1 stable steady state")
    assert answer_tables(result)[0].rows == [["W", "30"]]
    assert_says(said(analysed({"preset": "si"})), "can spread", "infinite")


def test_a_model_whose_susceptible_look_infected_gets_no_r0_in_words():
    described = model("""
        compartments: {S: 399, I: 1}
        parameters: {beta: 0.002}
        flows:
          - {from: S, to: I, rate: 0.01}
          - {from: S, to: I, rate: beta*I, infection: true}
          - {from: I, to: S, rate: 0.5}
    """)
    assert_says(said(analysed(described)), "No R0 is given", "list model.infected")


def test_hospitals_are_not_taken_for_people():
    affected = brentq(lambda a: (400 - a) * (0.01 + 0.002 * a) - 0.5 * a, 0, 400)
    result = analysed({"preset": "hospital_outbreaks"})
    assert_says(said(result), "each causes 1.6 more", f"or {affected:.0f} hospitals.")


def test_an_endemic_level_is_not_taken_for_the_peak():
    assert_says(said(analysed({"preset": "sirs"})), "waves, which can be far higher")


def from_draws(study, betas, notes=()):
    scenario = surto.load({"model": sir(), "seed": 1} | study)
    fitted = scenario.from_fit.fitted
    fitted.parameters.add(name="beta", expression=str(np.median(betas)))
    fitted.draws.add(name="beta").numbers.values.extend(betas)
    add_notes(fitted, notes)
    return sound(scenario)


@pytest.mark.slow
def test_a_fits_interval_decides_whether_spread_is_certain():
    result = from_draws({"analyse": {}}, [0.08] * 4 + [0.09] * 12 + [0.12] * 4)
    assert_says(said(result), "uncertain whether", "0.9 (95% interval 0.8 to 1.2)")
    poor = from_draws({"analyse": {}}, [0.3] * 20, [POOR_FIT])
    assert said(poor).startswith("This starts from a poor fit")
    assert headlines(poor)["R0"] == ("3", "unreliable")
    assert_warns(poor.in_language("pt").warnings, "se ajusta mal")


def varying(of, end=10, described=None, **ranges):
    vary = {name: {"min": low, "max": high} for name, (low, high) in ranges.items()}
    study = {"vary": vary, "of": of, "samples": 1024}
    return sound({"model": described or sir(), "time": {"end": end}, "seed": 1, "sensitivity": study})


SUM = model("{compartments: {X: 0}, parameters: {a: 1, b: 1, c: 1, d: 1}, flows: [{to: X, total: a + b}]}")


def test_the_leading_parameter_has_its_exact_share_and_the_figure_its_range():
    # The variances are as 9 to 1. The sum's density is a trapezium, whose lowest 2.5% ends at the root of 0.15.
    result = varying(["final.X"], described=SUM, a=(0, 1), b=(0, 3))
    assert_says(said(result), "b matters most for “X, at the end”: it accounts for 90%")
    ends = [result.summary["q025.final.X"], result.summary["q975.final.X"]]
    assert ends == pytest.approx([10 * 0.15**0.5, 40 - 10 * 0.15**0.5], abs=0.2)
    assert [row[:2] for row in answer_tables(result, "pt")[0].rows] == [["b", "0 a 3"], ["a", "0 a 1"]]


def test_a_tie_and_a_figure_that_does_not_vary():
    assert_says(said(varying(["final.X"], described=SUM, a=(0, 1), b=(0, 1))), "cannot rank them")
    assert_says(
        said(varying(["final.X"], described=SUM, c=(0, 1), d=(0, 1))), "No parameter that was varied", "give 20."
    )


def test_a_peak_after_the_end_is_the_caveat():
    ranges = {"beta": (0.25, 0.35), "gamma": (0.08, 0.12)}
    assert_says(said(varying(["peak.I"], end=10, **ranges)), "In 100% of the runs, I is still rising")
    assert varying(["peak.I", "R0"], end=100, **ranges).summary["still_rising.I"] == 0
