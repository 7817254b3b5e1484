"""Rt, forecasts, backtests and the situation report."""

import ast
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import surto
from scenarios import ROOT, assert_says, curve, public, refusal, sir, solve
from surto.language import catalogue
from surto.studies.forecast.renewal import gamma_interval, with_less_transmission
from surto.studies.forecast.scoring import LEVELS, NAMES, weighted_interval_score
from surto_client.situation import situation_scenario
from surto_intake import sample


def data(counts, days=1, first=date(2024, 1, 7), **more):
    dates = [str(first + timedelta(days * i)) for i in range(len(counts))]
    return {"time": "date", "column": "cases", "columns": {"date": dates, "cases": counts} | more}


def forecast(counts, days=7, **options):
    return {"seed": 1, "forecast": {"data": data(counts, days)} | options}


def test_rt_is_coris_formula_written_out():
    cases, chances = np.random.default_rng(1).poisson(20, 30), [0, 0.2, 0.5, 0.3]
    table = surto.run({"reproduction": {"data": data(cases), "serial_interval": chances, "window": 5}}).tables["rt"]
    for row, end in enumerate(range(5, 30)):
        days = range(end - 4, end + 1)
        pressure = sum(cases[day - lag] * chances[lag] for day in days for lag in range(4) if lag <= day)
        posterior = stats.gamma(1 + sum(cases[days]), scale=1 / (0.2 + pressure))
        assert [table["value"][row], table["q025"][row]] == pytest.approx([posterior.mean(), posterior.ppf(0.025)])
    assert table["date"][0] == "2024-01-12"


def test_rt_agrees_with_epiestim():
    source = {"file": str(public("outbreaks/pennsylvania-school-2009.csv")), "time": "date", "column": "cases"}
    chances = [0, 0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]
    result = surto.run({"reproduction": {"data": source, "serial_interval": chances}})
    assert result.tables["rt"]["value"][0] == pytest.approx(1.735609, abs=1e-5) and result.summary["rt"] is None


@pytest.mark.parametrize("days", [1, 7])
def test_rt_of_steady_growth_is_euler_and_lotkas(days):
    chances, cases = gamma_interval(9, 4), (1000 * np.exp(0.03 * np.arange(140))).reshape(-1, days).sum(axis=1)
    summary = surto.run({"reproduction": {"data": data(cases, days), "serial_interval": {"mean": 9, "sd": 4}}}).summary
    assert summary["rt"] == pytest.approx(1 / (chances @ np.exp(-0.03 * np.arange(len(chances)))), rel=0.005)


@given(st.floats(1.5, 40), st.floats(0.2, 1))
def test_a_gamma_interval_keeps_its_mean(mean, spread):
    chances = gamma_interval(mean, spread * (mean - 1))
    assert chances[0] == 0 and chances @ np.arange(len(chances)) == pytest.approx(mean, rel=1e-4)


@given(st.lists(st.floats(0, 99), min_size=9, max_size=9), st.floats(0, 99))
def test_the_score_is_the_weighted_interval_score_as_first_defined(quantiles, y):
    q, total = np.sort(quantiles), 0
    for i, alpha in enumerate(2 * LEVELS[:4]):
        low, high = q[i], q[-1 - i]
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
    assert weighted_interval_score(q, np.array(y)) == pytest.approx((total + abs(y - q[4]) / 2) / 4.5, abs=1e-9)


def test_less_transmission_compounds_by_generation():
    fewer = with_less_transmission(np.full(9, 8.0), np.full((1, 6), 8.0), np.array([0, 0, 1.0]), np.full(6, 0.5))
    assert fewer.tolist() == [[4, 4, 2, 2, 1, 1]]


def outbreak(weeks=14):
    return np.random.default_rng(1).poisson(curve(solve(sir(99_990, 10, 0.22), 7 * weeks, 7), "infection")[1:])


def with_model(counts, **options):
    study = forecast(
        counts, observe={"infection": "cases"}, estimate={"beta": {"min": 0.05, "max": 1}}, starts=2, **options
    )
    del study["forecast"]["data"]["column"]
    return study | {"model": sir(99_990, 10)}


@pytest.mark.parametrize(
    "make",
    [forecast, with_model, lambda counts, **more: with_model(counts, **more) | {"walk": 1}],
    ids=["series", "model", "walk"],
)
def test_a_backtest_cannot_see_the_future(make):
    def run(counts, **options):
        if (study := make(counts, horizon=2, **options)).pop("walk", 0):
            study["forecast"]["estimate"]["beta"]["every"] = 35
        return surto.run(study).tables

    counts = outbreak(11)
    honest, spoilt = (run(each, backtest={"after": 8})["backtest"] for each in (counts, [*counts[:9], 9999, 0]))
    # The first two rows were forecast from nine weeks, and the third from ten.
    for name in NAMES:
        assert honest[name][:2].tolist() == spoilt[name][:2].tolist()
    assert honest["q50"][:2] == pytest.approx(run(counts[:9])["forecast"]["q50"])
    assert honest["q50"][2] != spoilt["q50"][2]


def test_the_baseline_and_the_scores_are_as_defined():
    counts = np.random.default_rng(2).poisson(40, 30)
    result = surto.run(forecast(counts, horizon=2, backtest={"after": 20}))
    table, flat = result.tables["backtest"], []
    for known in range(21, 30):
        for ahead in (step for step in (1, 2) if known + step <= 30):
            changes = [counts[i] - counts[i - ahead] for i in range(ahead, known)]
            q = np.maximum(0, counts[known - 1] + np.quantile([*changes, *(-c for c in changes)], LEVELS))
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
    assert not any("incomplete" in warning for warning in result.warnings)


def test_a_weekday_pattern_is_carried_on():
    counts = np.random.default_rng(4).poisson(np.tile([20, 100, 100, 100, 100, 100, 40], 9))
    assert surto.run(forecast(counts, 1, horizon=7)).tables["forecast"]["q50"] == pytest.approx(
        [20, *[100] * 5, 40], rel=0.2
    )


def test_an_incomplete_last_week_is_no_fall():
    whole, begun = (surto.run(forecast([30] * days, 1, by="week")) for days in (70, 72))
    assert begun.tables["forecast"]["q50"].tolist() == whole.tables["forecast"]["q50"].tolist()
    assert (
        begun.tables["forecast"]["date"][0] == "2024-03-17"
        and begun.tables["hub"]["target_end_date"][0] == "2024-03-23"
    )
    assert_says(*begun.warnings, "only 2 day(s)")
    assert_says(*surto.run(forecast([210] * 10 + [60])).warnings, "set incomplete")
    assert surto.run(forecast([210] * 10 + [60], incomplete=1)).summary == whole.summary


def test_rows_that_are_misdated_or_absent():
    study = forecast([50, 52, 48, 51, 49, 50, 53, 47])
    clean, columns = surto.run(study), study["forecast"]["data"]["columns"]
    columns["date"][3] = "2024-01-24"
    assert surto.run(study).summary == clean.summary and "out of step" in surto.run(study).warnings[0]
    del columns["date"][5], columns["cases"][5]
    assert np.isnan(surto.run(study).tables["history"]["observed"][5])
    columns["cases"] = [1, 2, 1, 1, 3, 1, 1]
    assert surto.run(study).tables["history"]["observed"][5] == 0


def test_beds_follow_the_infinite_server_queue():
    rng, beds, occupied = np.random.default_rng(5), 0, []
    cases = rng.poisson(60 + 50 * np.sin(np.arange(400) / 15))
    for count in [0, 0, *cases[:-2]]:
        occupied.append(beds := rng.binomial(beds, 1 - 1 / 6) + rng.poisson(0.3 * count))
    found = surto.run(
        {"seed": 1, "forecast": {"data": data(cases, w=occupied), "beds": {"ward": {"column": "w"}}}}
    ).summary
    assert [found[f"{key}.ward"] for key in ("share", "stay")] == pytest.approx([0.3, 6], rel=0.2)
    assert found["share.ward"] * found["stay.ward"] == pytest.approx(1.8, rel=0.04)
    kinds = {
        name: {"share": 0.1, "stay": 5, "occupied": 0, "capacity": cap} for name, cap in (("few", 25), ("many", 999))
    }
    result = surto.run(forecast([700] * 60, beds=kinds))
    filling = 50 * (1 - 0.8 ** np.arange(1, 29))
    assert result.tables["beds"]["q50"][::2] == pytest.approx(filling, abs=2)
    assert [result.summary[f"over_capacity.{name}"] for name in kinds] == [1, 0]
    assert [result.summary[f"over_capacity_date.{name}"] for name in kinds] == [
        str(date(2024, 1, 7) + timedelta(420 + 3)),
        None,
    ]


def test_a_model_forecasts_the_turn_and_its_beds():
    truth = solve(sir(99_990, 10, 0.22), 7 * 15, 1)
    result = surto.run(with_model(outbreak(9), horizon=6, beds={"I": 15_000}))
    table, weekly = result.tables["forecast"], curve(truth, "infection")[1:].reshape(-1, 7).sum(axis=1)[9:]
    assert (
        (table["q025"] < weekly).all()
        and (weekly < table["q975"]).all()
        and table["q50"] == pytest.approx(weekly, rel=0.03)
    )
    passing = date(2024, 1, 6) + timedelta(int(np.argmax(curve(truth, "I") > 15_000)))
    assert abs((date.fromisoformat(result.summary["over_capacity_date.I"]) - passing).days) <= 2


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


def test_the_situation_of_the_sample_hospital(embedded):
    sample.write_sample(embedded.folder, 1)
    embedded.take(embedded.folder / "export", column_map=embedded.folder / "map.yaml")

    def report(**options):
        study = situation_scenario(
            embedded.datasets, {"name": embedded.name, "code": ["J09-J11", "92142-9"]}, **options
        )
        return surto.run(study, datasets=embedded.datasets)

    result = report()
    summary, plans = result.summary, result.tables["interventions"]
    # It has 104 ward beds, and other patients come at 9 a day for 6.5 days, a little of that in intensive care.
    assert summary["capacity.ward"] == pytest.approx(104 - 9 * 6.5 * 0.94, abs=12)
    assert summary["intervention.over_capacity"] <= 0.1 < summary["over_any_capacity"]
    assert (np.diff(plans["cut"]) >= 0).all() and summary["intervention.effort"] == plans["effort"][
        plans["enough"]
    ].min()
    page = result.save(embedded.folder / "out").read_text()
    assert summary["rt"] * (1 - summary["intervention.cut"]) > 1
    assert_says(page, "relies on growth fading", f"takes a cut of {1 - 1 / summary['rt']:.0%}")
    assert_says(page, f"cuts transmission by {summary['intervention.cut']:.0%}", "typical one", "Past forecasts")
    assert_says(" ".join(report(capacities={"ward": 900, "icu": 900}).tables["findings"]["text"]), "No further measure")
    assert_says(
        " ".join(report(capacities={"ward": 3}, language="pt").tables["findings"]["text"]), "não basta", "24/05/2025"
    )


def test_every_sentence_of_a_report_is_translated():
    nodes = ast.walk(ast.parse((ROOT / "surto/studies/forecast/findings.py").read_text()))
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    docstrings = {"A situation's figures in plain words.", "No forecast is certain."}
    assert {text for text in texts if " " in text and text.endswith(".")} - set(catalogue("pt")) == docstrings


def test_a_suppressed_report_quotes_no_small_count(tmp_path):
    days = [str(np.datetime64("2024-01-07") + i) for i in range(70)]
    data = {"time": "date", "column": "n", "columns": {"date": days, "n": [int(i % 7 < 3) for i in range(70)]}}
    result = surto.run({"situation": {"data": data, "serial_interval": {"mean": 3, "sd": 1}}, "seed": 1})
    result.export(tmp_path / "report.xlsx", suppress=5)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    header, *rows = book["rt"].values
    assert "findings" not in book and {row[header.index("cases")] for row in rows if len(row) == len(header)} == {None}
