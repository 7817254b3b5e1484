"""The situation report: its direction, its beds, its measure and its words."""

import json
import re

import numpy as np
import openpyxl
import pytest

import surto
from support.processes import surto as command
from support.scenarios import assert_says, assert_warns
from support.surveillance import SERIAL_INTERVAL, data, late_cases, occupancy, run, text_of, true_rt
from surto.studies.forecast.bed_charts import bed_charts
from surto.studies.forecast.case_charts import history_charts
from surto.studies.forecast.renewal import gamma_interval, project
from surto_client.situation import situation_scenario
from surto_intake import sample

WARD = {"share": 0.15, "stay": 6}


def test_a_projection_compounds_by_generation():
    paths = np.full((4000, 2), 800.0)
    cases = project(paths, np.array([0, 0, 1.0]), np.full((4000, 6), 0.5), None, np.random.default_rng(1))
    assert cases.mean(axis=0) == pytest.approx([400, 400, 200, 200, 100, 100], rel=0.01)


def test_a_rising_wave_that_is_reported_late_is_growing_and_is_drawn_apart():
    cases = late_cases()
    result = run("situation", cases.triangle(), beds={"ward": WARD | {"capacity": 100}})
    assert result.summary["direction"] == "growing" and result.summary["over_any_capacity"] > 0.5
    assert_says(text_of(result), "It is growing.", "Reports come late: half within 3 day(s)")
    (chart,) = history_charts(result)
    reported, estimated = chart.traces[:2]
    assert reported["name"] == "reported" and reported["y"][-1] == cases.known()[-7:].sum()
    assert estimated["base"][-1] + estimated["y"][-1] == pytest.approx(cases.final()[-7:].sum(), rel=0.15)


@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize("delay", [2, 4, 9])
def test_with_no_report_dates_a_late_rise_is_not_called_shrinking_or_safe(delay, days):
    counts = late_cases(mean_delay=delay).known().reshape(-1, days).sum(axis=1)
    result = run("situation", data(counts, days), beds={"ward": WARD | {"capacity": 100}})
    text = text_of(result)
    assert "shrinking" not in text and "No further measure" not in text
    assert_says(text, "Late reports could explain")


def test_a_long_decline_is_shrinking_and_so_is_a_fall_in_complete_counts():
    assert run("situation", data(late_cases(0.75).final())).summary["direction"] == "shrinking"
    fall = data(late_cases().known())
    assert run("situation", fall, reporting_delay=0).summary["direction"] == "shrinking"


def test_one_empty_day_does_not_leave_the_report_without_an_rt():
    counts = late_cases().final().tolist()
    counts[-4] = None
    result = run("situation", data(counts), reporting_delay=0)
    assert result.summary["rt.q025"] < true_rt(1.25) < result.summary["rt.q975"]
    assert_warns(result.warnings, "1 empty row(s) are filled in")


class Epidemic:
    """A plain branching process in 1,000 copies, which share their past."""

    def __init__(self, rt, rng):
        self._rng = rng
        self._interval = gamma_interval(**SERIAL_INTERVAL)[:0:-1]
        self.cases = np.full((1, len(self._interval)), 4)
        while self.cases[0, -7:].sum() < 500:
            self.cases = self._next_day(self.cases, rt)
        self.occupied = int(occupancy(rng.binomial(self.cases[0], 0.15), 6, rng)[-1])

    def _next_day(self, cases, rt):
        return np.column_stack([cases, self._rng.poisson(rt * cases[:, -len(self._interval) :] @ self._interval)])

    def overflow(self, rts, capacity):
        cases = np.repeat(self.cases, 1000, axis=0)
        beds = np.full(1000, self.occupied)
        has_overflowed = np.zeros(1000, bool)
        for rt in rts:
            cases = self._next_day(cases, rt)
            beds = self._rng.binomial(beds, 5 / 6) + self._rng.binomial(cases[:, -1], 0.15)
            has_overflowed |= beds > capacity
        return has_overflowed.mean()


@pytest.mark.slow
def test_a_measure_that_is_called_enough_is_enough_and_not_far_more():
    rng = np.random.default_rng(1)
    advised = []
    weaker = []
    for rt in np.linspace(1.25, 1.45, 8):
        epidemic = Epidemic(rt, rng)
        ward = WARD | {"occupied": epidemic.occupied, "capacity": 2.5 * epidemic.occupied}
        summary = run("situation", data(epidemic.cases[0]), beds={"ward": ward}).summary
        assert summary["intervention.enough"]
        assert summary["persisting.peak.ward"] > summary["peak.ward"]
        wait = np.datetime64(summary["intervention.start"]) - np.datetime64(summary["last_day"])
        is_in_force = np.arange(1, 29) >= wait.astype(int) + summary["lag"]
        cut = summary["intervention.cut"]
        advised.append(epidemic.overflow(rt * np.where(is_in_force, 1 - cut, 1), ward["capacity"]))
        weaker.append(epidemic.overflow(rt * np.where(is_in_force, 1 - max(cut - 0.2, 0), 1), ward["capacity"]))
    assert np.mean(advised) <= 0.1 and np.mean(weaker) > 0.5


def test_a_population_slows_the_projection():
    table = data(late_cases().final())
    unlimited = run("situation", table, beds={"ward": WARD}).summary
    limited = run("situation", table, beds={"ward": WARD}, population=8000).summary
    assert limited["persisting.peak.ward"] < 0.7 * unlimited["persisting.peak.ward"]


def test_a_ward_that_is_already_over_its_capacity_is_not_cleared_by_any_cut():
    result = run("situation", data(late_cases().final()), beds={"ward": WARD | {"occupied": 70, "capacity": 60}})
    assert not result.summary["intervention.enough"]
    assert_says(text_of(result), "is not enough")


def test_a_share_that_does_not_explain_the_beds_in_use_does_not_clear_them():
    table = data([30] * 56)
    fitting = run("situation", table, beds={"ward": WARD | {"occupied": 27, "capacity": 200}})
    assert_says(text_of(fitting), "No further measure")
    understated = run("situation", table, beds={"ward": WARD | {"occupied": 90, "capacity": 200}})
    assert understated.summary["implied.ward"] == pytest.approx(30 * 0.15 * 6, abs=0.5)
    assert "No further measure" not in text_of(understated)
    assert_says(text_of(understated), "explain only 27 of the beds in use")


def test_the_beds_in_the_sentences_are_those_that_the_chart_draws():
    result = run("situation", data(late_cases().final()), beds={"ward": WARD | {"capacity": 100}})
    (chart,) = bed_charts(result)
    medians = {trace["name"]: trace["y"] for trace in chart.traces if trace.get("showlegend", True)}
    said = re.findall(r"(If [^,]+), they rise to about (\d+)", text_of(result))
    assert [name for name, _ in said] == ["If today's trend persists", "If it fades"]
    for name, beds in said:
        assert int(beds) == round(max(medians[name]))


@pytest.mark.slow
def test_the_situation_of_the_sample_hospital(embedded):
    sample.write_sample(embedded.folder, 1)
    embedded.take(embedded.folder / "export", column_map=embedded.folder / "map.yaml")

    def report(**options):
        selection = {"name": embedded.name, "code": ["J09-J11", "92142-9"]}
        return surto.run(situation_scenario(embedded.datasets, selection, **options), datasets=embedded.datasets)

    result = report(capacities={"ward": 150, "icu": 30})
    summary = result.summary
    plans = result.tables["interventions"]
    assert summary["direction"] == "growing"
    assert summary["intervention.over_capacity"] <= 0.1 < summary["over_any_capacity"]
    assert (np.diff(plans["cut"]) >= 0).all()
    assert summary["intervention.effort"] == plans["effort"][plans["enough"]].min()
    page = result.save(embedded.folder / "out").read_text()
    assert_says(page, f"cuts transmission by {summary['intervention.cut']:.0%}", "typical one")
    assert_says(page, "Past forecasts of ward beds", f"held {summary['coverage.90.ward']:.0%} of the outcomes")

    in_portuguese = report(language="pt")
    # It has 104 ward beds, and other patients come at 9 a day for 6.5 days, a little of that in intensive care.
    assert in_portuguese.summary["capacity.ward"] == pytest.approx(104 - 9 * 6.5 * 0.94, abs=12)
    assert_says(text_of(in_portuguese), "não basta", "24/05/2025")


@pytest.mark.slow
def test_the_samples_wave_is_rising_through_a_running_stack(stack_on, tmp_path):
    stack = stack_on("postgres")
    remote = {"SURTO_HOME": str(tmp_path), "SURTO_SERVER": stack.server, "SURTO_TOKEN": stack.token}
    sample.write_sample(tmp_path, 2)
    done = command("import", "export", "--map", "map.yaml", "--dataset", "rising", cwd=tmp_path, env=remote)
    assert done.returncode == 0, done.stderr
    done = command("situation", "--dataset", "rising", "--code", "J09-J11", "--json", cwd=tmp_path, env=remote)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)["summary"]
    assert summary["direction"] == "growing" and summary["completeness"] < 0.6


def test_a_suppressed_report_quotes_no_small_count(tmp_path):
    days = [str(np.datetime64("2024-01-07") + i) for i in range(70)]
    table = {"time": "date", "column": "n", "columns": {"date": days, "n": [int(i % 7 == 0) for i in range(70)]}}
    result = surto.run({"situation": {"data": table, "serial_interval": {"mean": 3, "sd": 1}}, "seed": 1})
    result.export(tmp_path / "report.xlsx", suppress=5)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    header, *rows = book["rt"].values
    assert "findings" not in book and {row[header.index("cases")] for row in rows if len(row) == len(header)} == {None}
