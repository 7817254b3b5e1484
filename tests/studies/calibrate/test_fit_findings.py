"""A fit's R0, its verdict, and the words that give them."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import assert_says, assert_warns, curve, model, sir
from surto.inference.adequacy import ode_checks, simulation_checks
from surto.inference.noise import ObservationModel
from surto.inference.uncertainty import Intervals
from surto.inference.verdict import verdict_of
from surto.monitor import Monitor
from surto.reports.charts import answer_tables, charts
from surto.result_data import ResultData
from surto.scenario.context import Variant, read_context
from surto.studies.calibrate.fitted_r0 import r0_figures
from surto.studies.core.engines import Mixing

ARRIVALS = model("{compartments: {X: 0}, parameters: {r: 5}, flows: [{name: new, to: X, total: r}]}")
RATES = {"beta": {"min": 0.05, "max": 3}, "gamma": {"min": 0.02, "max": 1.5}}
RATE = {"r": {"min": 0, "max": 900}}


def fitting(described, counts, observed, estimate, step=1, **options):
    data = {"time": "t", "columns": {"t": [step * (i + 1) for i in range(len(counts))], "y": counts}}
    fit = {"data": data, "observe": {observed: "y"}, "estimate": estimate, "starts": 2, "loss": "poisson"}
    return {"model": described, "time": {"end": step * len(counts)}, "seed": 1, "fit": fit | options}


def arrivals(counts, estimate=RATE, **options):
    return surto.run(fitting(ARRIVALS, counts, "new", estimate, **options))


def sir_cases(beta_at, days, step, people=1000, gamma=0.1):
    def slopes(t, y):
        infections = beta_at(t) * y[0] * y[1] / people
        return [-infections, infections - gamma * y[1]]

    times = np.arange(0, days + 1, step)
    return -np.diff(solve_ivp(slopes, (0, days), [people - 10, 10], t_eval=times, rtol=1e-8, max_step=1).y[0])


@pytest.fixture(scope="module")
def outbreak():
    counts = np.random.default_rng(1).poisson(sir_cases(lambda t: 0.3, 90, 3))
    return surto.run(fitting(sir(), counts, "infection", RATES, 3))


def test_r0_is_beta_over_gamma_at_the_estimate_and_over_the_draws(outbreak):
    summary = outbreak.summary
    draws = outbreak.tables["draws"]
    r0 = summary["estimate.beta"] / summary["estimate.gamma"]
    low, high = np.quantile(draws["beta"] / draws["gamma"], [0.025, 0.975])
    assert [summary["R0"], summary["R0.q025"], summary["R0.q975"]] == pytest.approx([r0, low, high], rel=1e-9)
    figure = f"{r0:.3g} (95% interval {low:.3g} to {high:.3g})"
    assert_says(said(outbreak), "The model fits the data", figure)
    assert_says(said(outbreak, "pt"), "O modelo se ajusta aos dados", f"{r0:.3g}".replace(".", ","))
    assert_sound_findings(outbreak)


def test_the_first_chart_has_the_band_that_the_coverage_counts(outbreak):
    rows = outbreak.tables["observations"]
    is_inside = (rows["predicted_q025"] <= rows["observed"]) & (rows["observed"] <= rows["predicted_q975"])
    assert outbreak.summary["coverage"] == is_inside.mean()
    # Uncertainty in the parameters widens a Poisson's band only a little.
    assert rows["predicted_q975"] == pytest.approx(stats.poisson.ppf(0.975, rows["fitted"]), rel=0.15, abs=2)
    (main,) = [chart for chart in charts(outbreak) if not chart.is_diagnostic]
    assert main.traces[1]["y"] == rows["predicted_q975"].tolist()


def test_a_result_of_the_released_version_still_draws(outbreak):
    summary = {key: value for key, value in outbreak.summary.items() if not key.startswith(("R0", "verdict", "cover"))}
    tables = {name: outbreak.tables[name] for name in ("estimates", "draws", "series")}
    tables["observations"] = {
        key: outbreak.tables["observations"][key] for key in ("t", "variable", "observed", "fitted")
    }
    released = ResultData(summary, tables, [], outbreak.provenance)
    assert [table.title for table in answer_tables(released)] == ["Estimates"]
    assert [trace["name"] for trace in charts(released)[0].traces] == ["model", "observed"]


def r0_of(described, estimate, mixing=Mixing.WELL_MIXED, unidentifiable=(), weak=()):
    """The figures on R0 of a fit with these estimates, whose draws are spread evenly within 10% of them."""
    scenario = surto.load({"model": described, "time": {"end": 10}, "simulate": {}})
    fitted = read_context(scenario, variant=Variant(has_individuals=True)).model
    names = np.array(list(estimate), object)
    draws = {name: value * np.linspace(0.9, 1.1, 201) for name, value in estimate.items()}
    result = ResultData({}, {"estimates": {"parameter": names, "value": list(estimate.values())}, "draws": draws})
    blank = np.zeros(len(names))
    intervals = Intervals(blank, blank, blank, [], np.isin(names, unidentifiable), blank > 0, np.isin(names, weak))
    return r0_figures(fitted, mixing, result, intervals, Monitor())


def with_interval(figures):
    return [figures["R0"], figures["R0.q025"], figures["R0.q975"]]


# The estimate and the 2.5% and 97.5% quantiles of the draws of `r0_of`, over the estimate.
SPREAD = np.array([1, 0.905, 1.095])


def test_r0_of_seir_with_births():
    figures = r0_of({"preset": "seir", "parameters": {"mu": 0.02}}, {"beta": 0.6})
    assert with_interval(figures) == pytest.approx((1 / 3) / (1 / 3 + 0.02) * 0.6 / 0.12 * SPREAD, rel=1e-7)
    assert set(figures["R0.assumes"].split(", ")) == {"gamma", "mu", "sigma"}
    assert "R0.per_cycle" not in figures


def test_r0_of_dengue_follows_the_mosquitoes_that_each_draw_leaves():
    death = 0.04 * SPREAD[[0, 2, 1]]
    aquatic = 500 * (1 - death * (0.1 + 0.068) / (0.9 * 6.98 * 0.1))
    mosquitoes = 0.1 * aquatic / death
    to_mosquitoes = 0.09 * 0.75 * mosquitoes / 1000 * 0.17 / (0.17 + 1e-5) / (0.125 + 1e-5)
    to_people = 0.09 * 0.75 * 0.0957 / (0.0957 + death) / death
    figures = r0_of({"preset": "dengue"}, {"mu_m": 0.04})
    assert with_interval(figures) == pytest.approx(np.sqrt(to_mosquitoes * to_people), rel=1e-6)
    assert figures["R0.per_cycle"] == pytest.approx((to_mosquitoes * to_people)[0], rel=1e-6)


def changed_sir(*flows, **entries):
    described = sir()
    described["flows"] += flows
    described["parameters"] |= entries.pop("parameters", {})
    return described | entries


def test_imports_are_left_out_and_changing_rates_are_taken_at_the_start():
    imported = r0_of(changed_sir({"from": "S", "to": "I", "rate": 0.001}), {"beta": 0.25})
    assert (imported["R0"], imported["R0.status"]) == (pytest.approx(2.5), "local")
    waning = r0_of(changed_sir(parameters={"b": 1, "beta": "b*exp(-t)"}), {"b": 0.4})
    assert (waning["R0"], waning["R0.status"]) == (pytest.approx(4), "at_start")


def test_only_the_parameters_that_r0_depends_on_can_spoil_it():
    described = changed_sir(parameters={"rho": 1}, outputs={"seen": "rho*I"})
    estimate = {"beta": 0.2, "rho": 0.5}
    assert r0_of(described, estimate, unidentifiable=["rho"])["R0"] == pytest.approx(2)
    assert r0_of(described, estimate, unidentifiable=["beta"]) == {"R0.status": "unidentified"}
    assert r0_of(described, estimate, weak=["beta"])["R0.shaped_by_bounds"]
    assert "R0.shaped_by_bounds" not in r0_of(described, estimate, weak=["rho"])
    assert r0_of(described, {"rho": 0.5}) == {"R0.status": "not_estimated"}


def test_no_r0_where_it_would_mislead():
    staying = sir()
    staying["flows"][1] = {"from": "I", "to": "R", "dwell": {"mean": 5, "shape": 4}}
    late = changed_sir(parameters={"b": 1, "beta": "b*(t > 5)"})
    assert r0_of(sir(), {"beta": 0.3}, Mixing.GRID) == {"R0.status": "not_well_mixed"}
    assert r0_of(staying, {"beta": 0.3}) == {"R0.status": "individuals"}
    assert r0_of(ARRIVALS, {"r": 3}) == {"R0.status": "no_infection"}
    assert r0_of({"preset": "si"}, {"beta": 0.3}) == {"R0.status": "undefined"}
    waning = changed_sir({"from": "S", "to": "I", "rate": 0.01}, {"from": "I", "to": "S", "rate": 0.1})
    assert r0_of(waning, {"beta": 0.3}) == {"R0.status": "unclear_infected"}
    assert r0_of(late, {"b": 0.3}) == {"R0.status": "no_transmission"}


def test_a_model_with_no_infection_gives_its_estimates():
    counts = np.random.default_rng(1).poisson(20, 30)
    result = arrivals(counts)
    assert_says(said(result), "passed every check", f"r at {counts.mean():.3g} (95% interval")
    assert "R0" not in said(result)
    assert_sound_findings(result)


@pytest.mark.parametrize(
    ("counts", "estimate", "verdict", "reason", "words"),
    [
        ([5] * 30 + [9] * 30, RATE, "poor", "pattern", "above or below the model"),
        ([10, 30] * 10, RATE, "poor", "dispersion", "vary 5.3 times"),
        ([4, 6, 5], RATE, "untested", "observations", "too few to show"),
        ([4, 6, 5, 3] * 4, {"r": {"min": 4.8, "max": 900}}, "doubtful", "bounds", "r is at a bound"),
        ([4, 6, 5, 3] * 4, {"r": {"min": 4.45, "max": 4.55}}, "doubtful", "identification", "do not determine r"),
    ],
    ids=range(5),
)
def test_each_fault_gives_its_verdict(counts, estimate, verdict, reason, words):
    result = arrivals(counts, estimate)
    assert (result.summary["verdict"], result.summary["verdict.reason"]) == (verdict, reason)
    assert_says(said(result), words)
    assert_says(result.warnings[0], {"poor": "poorly", "untested": "too few", "doubtful": "in doubt"}[verdict])
    assert ("unreliable" in said(result)) == (verdict == "poor")
    assert_sound_findings(result)


def test_a_rate_that_changes_is_given_for_each_stretch():
    result = arrivals([4, 6] * 5 + [38, 42] * 5, {"r": {"min": 0.1, "max": 900, "changes": [10]}})
    assert_says(said(result), "r, from day 0 at 5 (", "r, from day 10 at 40 (")
    assert [chart.title for chart in charts(result) if not chart.is_diagnostic] == [
        "new: model and data",
        "r over time",
    ]
    assert_sound_findings(result)


@pytest.mark.slow
def test_a_good_fit_warns_of_a_changing_rate_estimated_beside_another_parameter():
    described = model("""
        compartments: {X: 0}
        parameters: {r: 5, c: 5}
        flows: [{name: new, to: X, total: r*(t < 20) + c*(t >= 20)}]
    """)
    estimate = {"r": {"min": 0.1, "max": 900, "changes": [10]}, "c": {"min": 0.1, "max": 900}}
    result = surto.run(fitting(described, [4, 6] * 5 + [38, 42] * 5 + [19, 21] * 5, "new", estimate))
    assert_says(said(result), "passed every check", "the intervals can be too narrow")


@pytest.mark.slow
def test_vaccination_does_not_hide_the_r0_at_the_start():
    described = changed_sir({"from": "S", "to": "R", "rate": 1e-4})
    counts = np.random.default_rng(1).poisson(sir_cases(lambda t: 0.3, 90, 3))
    result = surto.run(fitting(described, counts, "infection", {"beta": RATES["beta"]}, 3))
    r0 = result.summary["estimate.beta"] / 0.1
    assert headlines(result)["R0 at the start"][0] == f"{r0:.3g}"
    assert_sound_findings(result)


def verdict_on_a_level(counts, loss, scale=0.3):
    """The verdict on a constant mean, which needs no solver."""
    noise = ObservationModel(loss, counts.astype(float), np.zeros(len(counts), int), np.array([scale]))
    fitted = np.full(len(counts), counts.mean())
    band = np.full((2, len(counts)), np.nan)
    return verdict_of(ode_checks(noise, fitted, np.ones((len(counts), 1)), band, ["y"]))


def test_a_right_model_is_doubted_no_more_often_than_the_checks_allow():
    rng = np.random.default_rng(1)
    verdicts = [verdict_on_a_level(rng.poisson(20, 30), "poisson")[0] for _ in range(150)]
    # Two checks, each at 5% for a doubt. Each fails at 0.1%, and so does the plain test of autocorrelation.
    assert stats.binomtest(150 - verdicts.count("good"), 150, 0.1, "greater").pvalue > 1e-4
    assert stats.binomtest(verdicts.count("poor"), 150, 0.003, "greater").pvalue > 1e-4


def test_a_short_wave_and_wide_noise_are_not_called_good():
    wave = np.array([14, 17, 22, 27, 29, 28, 24, 19, 15, 11, 9, 8])
    assert verdict_on_a_level(wave, "least_squares")[1] == "pattern"
    rough = np.array([5, 40] * 6)
    assert verdict_on_a_level(rough, "negative_binomial", scale=0.8) == ("doubtful", "noise")


def test_data_that_are_rougher_than_the_simulations_do_not_resemble_them():
    rng = np.random.default_rng(1)
    # The runs differ much more in their level than from day to day, so the band alone hides the roughness.
    runs = rng.poisson(rng.uniform(50, 150, (1000, 1)), (1000, 20)).astype(float)
    band = np.quantile(runs, [0.025, 0.975], axis=0)

    def verdict(observed):
        return verdict_of(simulation_checks(observed, np.zeros(20, int), ["y"], runs, band))

    assert verdict(np.array([92.0, 108.0] * 10)) == ("good", "")
    assert verdict(np.array([70.0, 130.0] * 10)) == ("poor", "resemblance")


def test_a_study_that_starts_from_a_poor_fit_says_so_in_both_languages():
    fit = fitting(ARRIVALS, [10, 30] * 10, "new", RATE)
    result = surto.run({"model": ARRIVALS, "time": fit["time"], "seed": 1, "from_fit": fit["fit"], "simulate": {}})
    assert_warns(result.warnings, "fits the data poorly")
    assert_warns(result.in_language("pt").warnings, "se ajusta mal aos dados")
    assert_warns(result.in_language("pt").warnings, "variam 5,3 vezes")


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["least_squares", "poisson", "negative_binomial"])
@pytest.mark.parametrize("reopening", [70, np.inf], ids=["two waves", "lockdown"])
def test_a_constant_rate_over_a_lockdown_is_not_called_good(loss, reopening):
    mean = sir_cases(lambda t: 0.08 if 20 <= t < reopening else 0.3, 160, 2, people=20_000)
    counts = np.random.default_rng(1).poisson(mean)
    result = surto.run(fitting(sir(s=19_990), counts, "infection", RATES, 2, loss=loss, starts=8))
    assert result.summary["verdict"] == "poor"
    assert headlines(result)["R0"][1] == "unreliable"


@pytest.mark.slow
def test_least_squares_on_counts_is_doubted_for_its_uneven_errors():
    described = sir(s=19_990)
    mean = curve(surto.run({"model": described, "time": {"end": 200}, "simulate": {}}), "infection")[1:]
    counts = np.random.default_rng(1).poisson(mean)
    checks = surto.run(fitting(described, counts, "infection", RATES, loss="least_squares")).tables["checks"]
    assert checks["outcome"][checks["check"] == "scatter"].tolist() == ["doubtful"]


@pytest.mark.slow
def test_draws_that_stop_short_on_a_ridge_are_pointed_out():
    # The profile likelihood of gamma is within 2 of its maximum from 0.25 to beyond 0.9.
    counts = [121, 218, 496, 166, 208, 128, 36, 27, 19, 7, 7, 8, 4, 2, 0, 0, 0, 0, 0, 0]
    estimate = RATES | {"beta": RATES["beta"] | {"changes": [16]}}
    result = surto.run(fitting(sir(s=19_990), counts, "infection", estimate, 7, loss="negative_binomial", starts=8))
    assert result.summary["estimate.gamma.q025"] < 0.25 or result.summary["verdict.reason"] == "exploration"
    assert_sound_findings(result)
