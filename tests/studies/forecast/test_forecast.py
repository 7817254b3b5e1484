"""Rt, forecasts and backtests on complete counts."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import surto
from support.scenarios import assert_says, assert_warns, curve, model, refusal, sir, solve
from support.surveillance import data, dated, forecast
from surto.scenario.fits import attach_fit
from surto.studies.forecast.renewal import gamma_interval
from surto.studies.forecast.scoring import QUANTILE_LEVELS, QUANTILE_NAMES, weighted_interval_score


def test_rt_is_coris_formula_written_out():
    cases = np.random.default_rng(1).poisson(20, 30)
    probabilities = [0, 0.2, 0.5, 0.3]
    table = surto.run({"reproduction": {"data": data(cases), "serial_interval": probabilities, "window": 5}}).tables[
        "rt"
    ]
    for row, end in enumerate(range(5, 30)):
        days = range(end - 4, end + 1)
        infectiousness = sum(cases[day - lag] * probabilities[lag] for day in days for lag in range(4) if lag <= day)
        posterior = stats.gamma(1 + sum(cases[days]), scale=1 / (0.2 + infectiousness))
        assert [table["value"][row], table["q025"][row]] == pytest.approx([posterior.mean(), posterior.ppf(0.025)])
    assert table["date"][0] == "2024-01-12"


def test_rt_of_the_first_window_is_epiestims():
    # The first eight days of H1N1 onsets at a school in Pennsylvania, from 27 April 2009 (Cauchemez and others), and
    # their serial interval. Both are from the R package EpiEstim (mrc-ide/EpiEstim), whose Rt this is.
    onsets = [1, 1, 0, 2, 5, 3, 3, 3]
    interval = [0, 0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]
    table = surto.run({"reproduction": {"data": data(onsets), "serial_interval": interval}}).tables["rt"]
    assert table["value"] == pytest.approx([1.735609], abs=1e-5)


@pytest.mark.parametrize("days", [1, 7])
def test_rt_of_steady_growth_is_euler_and_lotkas(days):
    probabilities = gamma_interval(9, 4)
    cases = (1000 * np.exp(0.03 * np.arange(140))).reshape(-1, days).sum(axis=1)
    summary = surto.run({"reproduction": {"data": data(cases, days), "serial_interval": {"mean": 9, "sd": 4}}}).summary
    assert summary["rt"] == pytest.approx(
        1 / (probabilities @ np.exp(-0.03 * np.arange(len(probabilities)))), rel=0.005
    )


@given(st.floats(1.5, 40), st.floats(0.2, 1))
def test_a_gamma_interval_keeps_its_mean(mean, spread):
    probabilities = gamma_interval(mean, spread * (mean - 1))
    assert probabilities[0] == 0
    assert probabilities @ np.arange(len(probabilities)) == pytest.approx(mean, rel=1e-4)


@given(st.lists(st.floats(0, 99), min_size=9, max_size=9), st.floats(0, 99))
def test_the_score_is_the_weighted_interval_score_as_first_defined(quantiles, y):
    q = np.sort(quantiles)
    total = 0
    for i, alpha in enumerate(2 * QUANTILE_LEVELS[:4]):
        low = q[i]
        high = q[-1 - i]
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
    assert weighted_interval_score(q, np.array(y)) == pytest.approx((total + abs(y - q[4]) / 2) / 4.5, abs=1e-9)


def outbreak(weeks=14):
    return np.random.default_rng(1).poisson(curve(solve(sir(99_990, 10, 0.22), 7 * weeks, 7), "infection")[1:])


def with_model(counts, **options):
    study = forecast(
        counts, observe={"infection": "cases"}, estimate={"beta": {"min": 0.05, "max": 1}}, starts=2, **options
    )
    del study["forecast"]["data"]["column"]
    return study | {"model": sir(99_990, 10)}


def with_random_walk(counts, **options):
    study = with_model(counts, **options)
    study["forecast"]["estimate"]["beta"]["every"] = 35
    return study


@pytest.mark.parametrize("make", [forecast, with_model, with_random_walk], ids=["series", "model", "walk"])
def test_a_backtest_cannot_see_the_future(make):
    def run(counts, **options):
        return surto.run(make(counts, horizon=2, **options)).tables

    counts = outbreak(11)
    honest = run(counts, backtest={"after": 8})["backtest"]
    spoilt = run([*counts[:9], 9999, 0], backtest={"after": 8})["backtest"]
    # The first two rows were forecast from nine weeks, and the third from ten.
    for name in QUANTILE_NAMES:
        assert honest[name][:2].tolist() == spoilt[name][:2].tolist()
    assert honest["q50"][:2] == pytest.approx(run(counts[:9])["forecast"]["q50"])
    assert honest["q50"][2] != spoilt["q50"][2]


def test_the_baseline_and_the_scores_are_as_defined():
    counts = np.random.default_rng(2).poisson(40, 30)
    result = surto.run(forecast(counts, horizon=2, backtest={"after": 20}))
    table = result.tables["backtest"]
    flat = []
    for known in range(21, 30):
        for ahead in (step for step in (1, 2) if known + step <= 30):
            changes = [counts[i] - counts[i - ahead] for i in range(ahead, known)]
            q = np.maximum(0, counts[known - 1] + np.quantile([*changes, *(-c for c in changes)], QUANTILE_LEVELS))
            flat.append(weighted_interval_score(q, np.array(counts[known + ahead - 1])))
    assert table["baseline_wis"] == pytest.approx(flat)
    assert result.summary["relative_wis"] == pytest.approx(table["wis"].sum() / sum(flat))
    assert result.summary["coverage.90"] == np.mean(
        (table["q05"] <= table["observed"]) & (table["observed"] <= table["q95"])
    )


@pytest.mark.parametrize("mean", [0.3, 5, 400])
def test_steady_counts_large_or_mostly_zero_are_covered(mean):
    result = surto.run(forecast(np.random.default_rng(3).poisson(mean, 90), backtest={"after": 20}))
    assert result.summary["coverage.90"] >= 0.85 and result.summary["relative_wis"] < 1.1
    assert result.tables["forecast"]["q50"] == pytest.approx([mean] * 4, rel=0.1, abs=2)


@pytest.mark.parametrize(
    "counts", [[10, 20, 40, 70, 110, 140, 120, 90, 60, 40, 20, 10, 5, 2], [1, 2, 4, 7, 11, 14, 12, 9, None, 4, 2, 1]]
)
def test_an_outbreak_that_came_and_went_in_a_fortnight_does_not_rebound(counts):
    result = surto.run(forecast(counts, 1, horizon=7))
    assert result.tables["forecast"]["q50"].max() <= 2


def test_a_weekday_pattern_is_carried_on():
    counts = np.random.default_rng(4).poisson(np.tile([20, 100, 100, 100, 100, 100, 40], 9))
    assert surto.run(forecast(counts, 1, horizon=7)).tables["forecast"]["q50"] == pytest.approx(
        [20, *[100] * 5, 40], rel=0.2
    )


def test_the_fall_after_a_yearly_peak_is_foreseen_from_earlier_years():
    # The data end at the peak six years on, and the next twelve weeks fall by more than half.
    known = 314
    expected = 200 * np.exp(np.cos(2 * np.pi * 7 * np.arange(known + 12) / 365.25))
    counts = np.random.default_rng(1).poisson(expected[:known])
    medians = surto.run(forecast(counts, horizon=12)).tables["forecast"]["q50"]
    # Six years' pattern is shrunk by a seventh, which alone leaves the last week 13% high.
    assert medians == pytest.approx(expected[known:], rel=0.25)


def test_a_week_that_has_begun_is_not_forecast_below_its_count_so_far():
    table = surto.run(forecast([30] * 70 + [400, 500], 1, by="week")).tables["forecast"]
    assert table["q025"][0] >= 900
    assert table["q50"][1] == pytest.approx(210, rel=0.1)


def test_an_incomplete_last_week_is_no_fall():
    whole = surto.run(forecast([30] * 70, 1, by="week"))
    begun = surto.run(forecast([30] * 72, 1, by="week"))
    assert begun.tables["forecast"]["q50"].tolist() == whole.tables["forecast"]["q50"].tolist()
    assert begun.tables["forecast"]["date"][0] == "2024-03-17"
    assert begun.tables["hub"]["target_end_date"][0] == "2024-03-23"
    assert_warns(begun.warnings, "only 2 day(s)")
    assert_warns(surto.run(forecast([210] * 10 + [60])).warnings, "set incomplete")
    without_last = surto.run(forecast([210] * 10 + [60], incomplete=1)).summary
    assert {key: without_last[key] for key in whole.summary} == whole.summary


def test_rows_that_are_misdated_or_absent():
    study = forecast([50, 52, 48, 51, 49, 50, 53, 47])
    clean = surto.run(study)
    columns = study["forecast"]["data"]["columns"]
    columns["date"][3] = "2024-01-24"
    misdated = surto.run(study)
    assert misdated.summary == clean.summary
    assert "out of step" in misdated.warnings[0]
    del columns["date"][5], columns["cases"][5]
    assert np.isnan(surto.run(study).tables["history"]["observed"][5])
    columns["cases"] = [1, 2, 1, 1, 3, 1, 1]
    assert surto.run(study).tables["history"]["observed"][5] == 0


def test_a_model_forecasts_the_turn_and_its_beds():
    truth = solve(sir(99_990, 10, 0.22), 7 * 15, 1)
    result = surto.run(with_model(outbreak(9), horizon=6, beds={"I": 15_000}))
    table = result.tables["forecast"]
    weekly = curve(truth, "infection")[1:].reshape(-1, 7).sum(axis=1)[9:]
    assert (table["q025"] < weekly).all()
    assert (weekly < table["q975"]).all()
    assert table["q50"] == pytest.approx(weekly, rel=0.03)
    exceeded_on = date(2024, 1, 6) + timedelta(int(np.argmax(curve(truth, "I") > 15_000)))
    assert abs((date.fromisoformat(result.summary["over_capacity_date.I"]) - exceeded_on).days) <= 2


def test_a_rate_that_is_a_random_walk_goes_on_walking_after_the_data():
    arrivals = model("{compartments: {X: 0}, parameters: {r: 1000}, flows: [{name: new, to: X, total: r}]}")
    walk = {"min": 10, "max": 1e5, "every": 28, "drift": 0.3}
    study = forecast([7000] * 4, observe={"new": "cases"}, estimate={"r": walk}, loss="poisson", starts=1, horizon=7)
    del study["forecast"]["data"]["column"]
    table = surto.run(study | {"model": arrivals}).tables["forecast"]
    # So many cases fix the present rate, and the spread is that of one log-normal step, and then of two.
    log_sd = np.log(table["q90"] / table["q10"]) / (2 * stats.norm.ppf(0.9))
    assert log_sd[[0, -1]] == pytest.approx([0.3, 0.3 * np.sqrt(2)], rel=0.12)


def forecast_from_fit(table):
    """Fits SIR to a table of cases, and forecasts from that fit as the client does from its job."""
    fit = {"data": table, "observe": {"infection": "cases"}, "estimate": {"beta": {"min": 0.05, "max": 1}}}
    time = {"end": 70, "start_date": dated([-1])[0]}
    earlier = surto.load({"seed": 1, "model": sir(99_990, 10), "time": time, "fit": fit | {"starts": 2}})
    later = surto.load({"seed": 1, "from_fit": "earlier", "forecast": {"horizon": 2}})
    attach_fit(later, lambda job: (earlier, surto.run(earlier)))
    return surto.run(later).tables["forecast"]


def test_a_forecast_from_a_weekly_fit_is_not_shifted_by_six_days():
    # Element i has the cases of the day `dated([i])`.
    daily = curve(solve(sir(99_990, 10, 0.22), 84), "infection")[1:]
    weekly = daily[:56].reshape(-1, 7).sum(axis=1)
    first_days = 7 * np.arange(8)
    by_last_day = {"time": "date", "columns": {"date": dated(first_days + 6), "cases": weekly}}
    by_first_day = {"time": "date", "days": 7, "columns": {"date": dated(first_days), "cases": weekly}}
    # A fit takes a row's date as its last day, and a forecast as its first. Such data must give the right forecast, or
    # be refused with advice that leads to it.
    try:
        table = forecast_from_fit(by_last_day)
    except surto.ScenarioError as error:
        assert_says(str(error), "first day", "days: 7")
        table = forecast_from_fit(by_first_day)
    forecast_days = [dated(range(84)).index(day) for day in table["date"]]
    assert table["q50"] == pytest.approx([daily[day : day + 7].sum() for day in forecast_days], rel=0.01)
    assert forecast_days == [56, 63]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (forecast([4, 5, 6]), "too few to forecast"),
        (forecast([0] * 30), "every count is zero"),
        (forecast([1, -2, 3, 4, 5]), "no count"),
        (forecast([5] * 9, 30), "days apart"),
        (forecast([5] * 9, by="day"), "weekly"),
        (forecast([5] * 9, backtest={"after": 8}), "nothing to test on"),
        (forecast([5] * 9, beds={"ward": 30}), "give share and stay"),
        (forecast([5] * 9, loss="poisson"), "needs a model"),
        (with_model([5] * 9) | {"time": {"end": 9}}, "horizon"),
        ({"reproduction": {"data": data([0] * 30), "serial_interval": [0, 1]}}, "every count is zero"),
        ({"reproduction": {"data": data([3] * 7), "serial_interval": [0, 1]}}, "too few"),
        ({"reproduction": {"data": data([3] * 9), "serial_interval": [0.5, 0.5]}}, "day 0"),
        ({"reproduction": {"data": data([3] * 9), "serial_interval": [0, 0.5]}}, "add up"),
    ],
    ids=range(13),
)
def test_a_plain_explanation_in_place_of_a_figure(study, words):
    assert words in refusal(study)
