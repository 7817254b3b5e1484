"""What `simulate` says, and which charts it leads with."""

import numpy as np
import pytest
import yaml
from scipy import stats

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import EXAMPLES, curve, final_size_law, sample, sir, solve
from surto.charts.roles import Roles
from surto.reports.charts import charts
from surto.result_data import ResultData


def main_titles(result):
    return [chart.title for chart in charts(result) if not chart.is_diagnostic]


def test_a_trajectory_gives_the_peak_of_the_closed_form_and_its_infections():
    result = solve(sir(), 300, step=0.25, variables=["S", "I"])
    peak = 1000 - 1000 / 3 * (1 + np.log(3 * 0.99))
    assert f"the peak in I is {peak:.0f}, on day" in said(result)
    assert result.summary["new_infections"] == pytest.approx(990 - result.summary["final.S"])
    assert main_titles(result) == ["I"]
    assert_sound_findings(result)


def test_an_ensemble_keeps_large_outbreaks_apart_from_die_outs():
    replicates = 4000
    result = sample(sir(s=19, i=1, beta=0.2), 400, step=4, replicates=replicates)
    summary = result.summary
    # By new infections, which leave out the first case.
    law = final_size_law()[1:]
    sizes = np.arange(20)
    is_large = sizes >= summary["outbreak_size"]
    runs = int(summary["large_outbreak.runs"])
    assert stats.binomtest(runs, replicates, law[is_large].sum()).pvalue > 0.001
    interval = stats.binomtest(runs, replicates).proportion_ci(method="wilson")
    assert [summary["large_outbreak.ci_low"], summary["large_outbreak.ci_high"]] == pytest.approx(list(interval))

    infections = result.to_frame("large_outbreaks").set_index("figure").loc["new_infections"]
    expected = np.average(sizes[is_large], weights=law[is_large])
    assert infections["value"] == pytest.approx(expected, abs=4 * infections["sd"] / np.sqrt(runs))
    assert curve(result, "R", table="large_outbreak_series")[-1] == pytest.approx(infections["value"] + 1)
    assert said(result).startswith(f"The probability of a large outbreak is {runs / replicates:.0%} (95% interval")
    assert f"In a large outbreak, new infections total {infections['q50']:.0f} " in said(result)
    assert main_titles(result) == ["I, in large outbreaks"]
    assert_sound_findings(result)


@pytest.mark.parametrize(
    ("described", "end", "options", "words"),
    [
        (sir(), 15, {}, ["is still rising at the end", "extend time.end"]),
        (sir(beta=0.05), 200, {}, ["is highest at the start, and ends at under 1"]),
        (sir(i=0), 20, {}, ["total 0 by day 20", "stays at 0"]),
        (sir(), 45, {}, ["still circulating"]),
        (sir(s=0.99, i=0.01), 200, {}, ["0.931 per person", "the peak in I is 30.4%"]),
        (sir(), 200, {"step": 40}, ["too far apart"]),
        (sir(), 200, {"engine": "gillespie"}, ["In this one random run,", "raise replicates"]),
        (sir(i=1, beta=0), 200, {"engine": "gillespie"}, ["dies out early"]),
        (sir(), 200, {"engine": "gillespie", "replicates": 4}, ["at least 51%: all 4 runs", "too few runs (4)"]),
        (sir(beta=0.02), 200, {"engine": "gillespie", "replicates": 50}, ["at most 7%: none of 50 runs reached 100"]),
        (sir(), 3, {"engine": "gillespie", "replicates": 500}, ["under 1%", "but it may grow"]),
        (sir(), 200, {"variables": ["infection"]}, ["in 1 day"]),
        (sir(), 15, {"sweep": {"beta": [0.2, 0.3]}}, ["highest with beta = 0.3", "still rising"]),
    ],
)
def test_the_wording_follows_the_result(described, end, options, words):
    result = solve(described, end, **options)
    for each in words:
        assert each in said(result)
    assert_sound_findings(result)


@pytest.mark.slow
def test_a_biased_step_is_in_the_answer():
    result = solve(sir(), 200, step=4, method="euler", dt=4)
    assert said(result).startswith("Not reliable:")
    assert said(result, "pt").startswith("Resultado não confiável:")


@pytest.mark.parametrize("options", [{}, {"engine": "gillespie", "replicates": 50}])
@pytest.mark.parametrize(("factor", "is_missed"), [(1, False), (0.3, True)])
def test_a_model_that_misses_its_data_says_so(options, factor, is_missed, tmp_path):
    counts = factor * curve(solve(sir(), 60, step=5), "I")
    data = tmp_path / "data.csv"
    data.write_text("t,ill\n" + "".join(f"{5 * i},{count:.0f}\n" for i, count in enumerate(counts)))
    result = solve(sir(), 60, data={"file": str(data), "time": "t"}, observe={"I": "ill"}, **options)
    assert said(result).startswith("Not reliable:") == is_missed
    assert main_titles(result) == ["I: model and data"]


@pytest.mark.slow
def test_an_endemic_model_levels_off_at_its_equilibrium():
    result = solve({"preset": "sis"}, 300)
    assert f"levels off at {1000 * (1 - 1 / 3):.0f} people" in said(result)
    assert_sound_findings(result)


@pytest.mark.slow
def test_beds_have_a_sentence_and_a_chart_of_their_own():
    result = solve({"preset": "seir_hospital"}, 400)
    assert f"{curve(result, 'U').max():.0f} for Intensive-care beds (U)" in said(result)
    assert headlines(result, "pt")["Leitos de UTI, no pico"][0] == f"{curve(result, 'U').max():.0f} leitos"
    assert main_titles(result)[1] == "Ward beds (W) and Intensive-care beds (U)"
    assert_sound_findings(result)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"engine": "gillespie", "replicates": 40}])
def test_a_model_with_no_infection_has_findings(options):
    result = solve(
        "{compartments: {Waiting: 0}, flows: [{to: Waiting, total: 5}, {from: Waiting, rate: 0.1}]}", 100, **options
    )
    assert "infection" not in said(result)
    assert main_titles(result) == ["Compartments"]
    assert_sound_findings(result)


@pytest.mark.slow
def test_groups_are_ranked_by_their_peaks():
    groups = {"names": ["young", "old"], "sizes": [1000, 3000], "contacts": [[1, 1], [1, 1]]}
    result = solve({"preset": "sir", "groups": groups}, 200)
    assert (
        f"highest first: old, {result.summary['peak.I[old]']:,.0f} people; young"
        in result.tables["findings"]["text"][2]
    )
    assert result.summary["new_infections"] == pytest.approx(result.summary["total.infection"])
    assert main_titles(result) == ["Infectious (I)", "Infectious (I), by group"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [
        {"simulate": {"variables": ["I[old]"]}},
        {"simulate": {"variables": ["I[old]"], "sweep": {"beta": [0.1, 0.2]}}},
        {"simulate": {"variables": ["I[old]"], "engine": "gillespie", "replicates": 40}},
        {"compare": {"variables": ["I[old]"], "engines": ["ode", "gillespie"], "replicates": 40}},
    ],
)
def test_one_group_may_be_all_that_is_reported(study):
    groups = {"names": ["young", "old"], "sizes": [100, 300], "contacts": [[1, 1], [1, 1]]}
    described = {"preset": "sir", "groups": groups, "parameters": {"beta": 0.1}}
    result = surto.run({"model": described, "time": {"end": 300}, "seed": 1, **study})
    assert "Infectious, old (I[old])" in main_titles(result)
    assert_sound_findings(result)


@pytest.mark.slow
def test_a_poor_fit_makes_the_answer_unreliable():
    given = yaml.safe_load((EXAMPLES / "boarding-school-from-fit.yaml").read_text())
    given["from_fit"]["data"]["file"] = str(EXAMPLES / "boarding-school.csv")
    # The recovery rate stays at its starting value, which is too low.
    given["from_fit"] |= {"estimate": {"beta": {"min": 0.1, "max": 5}}, "loss": "poisson"}
    result = surto.run(given | {"simulate": {}})
    assert said(result).startswith("Not reliable:")
    assert_sound_findings(result)


def test_small_compartments_are_charted_apart_without_labels():
    peaks = {"S": 1e5, "Ill": 3e4, "H": 400.0, "C": 90.0, "X": 2.0, "R": 9e4}
    series = {"t": np.zeros(6), "variable": np.array(list(peaks), object), "value": np.array(list(peaks.values()))}
    provenance = {"variables": dict.fromkeys(peaks, "compartment"), "infected": ["Ill"]}
    assert Roles(ResultData({}, {"series": series}, [], provenance)).important == ["Ill", "H", "C", "X"]
    assert main_titles(surto.Result({}, {"series": series}, [], provenance)) == ["Ill", "H and C", "X"]
