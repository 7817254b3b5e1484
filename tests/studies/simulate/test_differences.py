"""The differences that `compare` gives, their intervals, and what it says of them."""

import numpy as np
import pytest
from scipy import optimize, stats

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import sample, sir, solve
from surto.reports.charts import answer_tables, charts

# Each of 200 people is colonised at a constant rate, so the count is binomial. Its flow has no name.
COLONISATION = {
    "compartments": {"Free": 200, "Colonised": 0},
    "parameters": {"risk": 0.05},
    "flows": [{"from": "Free", "to": "Colonised", "rate": "risk"}],
    "infected": ["Colonised"],
}


def policies(described, changes, end=200, engine="ode", seed=1, **options):
    runs = [{"name": "usual", "simulate": {"engine": engine}}]
    for name, parameters in changes.items():
        runs.append({"name": name, "simulate": {"engine": engine}, "model": {"parameters": parameters}})
    return surto.run({"model": described, "time": {"end": end}, "seed": seed, "compare": {"runs": runs, **options}})


def engines(described, runs, end=200, **options):
    return surto.run({"model": described, "time": {"end": end}, "seed": 1, "compare": {"runs": runs, **options}})


def row_of(result, run, figure):
    return result.to_frame("differences").set_index(["run", "figure"]).loc[run, figure]


def final_size(r0):
    return optimize.brentq(lambda cases: 990 * (1 - np.exp(-r0 * (cases + 10) / 1000)) - cases, 0, 990)


def test_the_infections_averted_are_those_of_the_final_size_equation():
    result = policies(sir(), {"masks": {"beta": 0.2}, "little": {"beta": 0.29}}, end=600, variables=["I"])
    averted = final_size(3) - final_size(2)
    assert result.summary["averted.masks"] == pytest.approx(averted, rel=1e-5)
    assert f"“masks” averts {averted:.0f} infections, the most of any policy." in said(result)
    assert f"“masks” evita {averted:.0f} infecções" in said(result, "pt")
    assert "no range" in said(result)
    assert_sound_findings(result)


def test_the_interval_is_that_of_the_paired_t_test():
    def each_replicate(beta, figure):
        totals = [k * sample(sir(beta=beta), 200, replicates=k).summary[figure] for k in range(1, 7)]
        return np.diff([0, *totals])

    result = policies(sir(), {"masks": {"beta": 0.2}}, engine="gillespie", replicates=6)
    for figure, alone in (("new_infections", "total.infection"), ("peak.I", "peak.I")):
        masks = each_replicate(0.2, alone)
        usual = each_replicate(0.3, alone)
        low, high = stats.ttest_rel(masks, usual).confidence_interval()
        row = row_of(result, "masks", figure)
        assert [row.ci_low, row.ci_high] == pytest.approx([low, high])
        assert [row.q025, row.q975] == pytest.approx(np.quantile(masks - usual, [0.025, 0.975]))
        assert row.relative == pytest.approx(masks.mean() / usual.mean() - 1)
        assert f"{-high:.0f} to {-low:.0f}" in said(result)
    assert "only 6 replicates" in said(result)
    assert "not of single outbreaks" in answer_tables(result)[0].caption
    assert_sound_findings(result)


@pytest.mark.slow
def test_the_interval_covers_the_true_difference_95_times_in_100():
    truth = 200 * (np.exp(-0.03 * 10) - np.exp(-0.05 * 10))
    trials = 300
    covered = 0
    for seed in range(trials):
        summary = policies(COLONISATION, {"gloves": {"risk": 0.03}}, 10, "gillespie", seed, replicates=8).summary
        covered += summary["averted.gloves.ci_low"] <= truth <= summary["averted.gloves.ci_high"]
    assert stats.binomtest(covered, trials, 0.95).pvalue > 0.001


@pytest.mark.slow
def test_the_ode_counts_infections_whose_flow_has_no_name():
    result = policies(COLONISATION, {"gloves": {"risk": 0.03}}, end=10)
    assert result.summary["averted.gloves"] == pytest.approx(200 * (np.exp(-0.3) - np.exp(-0.5)), rel=1e-6)
    assert "still circulating" in said(result)
    assert_sound_findings(result)


@pytest.mark.slow
def test_a_policy_with_a_lower_peak_is_named_beside_the_one_that_averts_most():
    changes = {"at the peak": {"beta": "0.3 - 0.25*(t > 25)"}, "throughout": {"beta": 0.25}}
    result = policies(sir(), changes, end=400)
    assert "“at the peak” averts" in said(result)
    assert "the peak in I is lower with “throughout”" in said(result)


def test_noise_is_not_called_a_difference():
    result = policies(sir(), {"token": {"beta": 0.2999}}, engine="gillespie", replicates=40)
    assert row_of(result, "token", "new_infections").verdict == "unclear"
    assert said(result).startswith("The runs show no clear difference between “token” and “usual”")
    assert "averts" not in said(result)
    assert_sound_findings(result)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"b": {"beta": 0.4}}, {}, "“b” adds"),
        ({"b": {"beta": 0.3}}, {}, "there is no difference in the number of new infections"),
        ({"b": {"beta": 0.2}}, {"end": 30}, "still circulating at the end of “b” and “usual”"),
        ({"b": {"beta": 0.2}}, {"engine": "gillespie", "replicates": 1}, "cannot tell its effect from chance"),
        ({"b": {"beta": 0.2}, "c": {"beta": 0.2001}}, {"engine": "gillespie", "end": 400}, "may be just as good"),
    ],
)
def test_the_wording_follows_the_result(changes, options, words):
    result = policies(sir(), changes, **options)
    assert words in said(result)
    assert "the most of any" not in said(result)
    assert charts(result, "pt")[0].title == "Variação em relação a “usual”"
    assert_sound_findings(result)


@pytest.mark.slow
def test_beds_and_deaths_are_compared_though_they_are_not_reported():
    result = policies({"preset": "seir_hospital"}, {"treatment": {"c": 0.1}}, end=400, variables=["I"])
    usual = solve({"preset": "seir_hospital"}, 400).summary
    treated = solve({"preset": "seir_hospital", "parameters": {"c": 0.1}}, 400).summary
    for figure in ("peak.U", "final.D"):
        assert result.summary[f"difference.treatment.{figure}"] == pytest.approx(treated[figure] - usual[figure])
    assert f"Intensive-care beds (U) falls by {usual['peak.U'] - treated['peak.U']:.0f} beds" in said(result)
    assert_sound_findings(result)


@pytest.mark.slow
def test_infections_of_mosquitoes_are_not_cases():
    result = policies({"preset": "dengue"}, {"spraying": {"c_m": 0.05}}, end=300)
    in_people = solve({"preset": "dengue"}, 300).summary["total.infection"]
    assert row_of(result, "spraying", "new_infections").baseline == pytest.approx(in_people)
    assert "peak.Hi" in result.tables["differences"]["figure"]


def test_engines_agree_only_if_the_whole_interval_is_within_the_tolerance():
    large = {"name": "large", "simulate": {"engine": "gillespie"}, "scale": 20}
    agreeing = engines(sir(), [{}, large], replicates=40)
    assert "“large” agrees" in said(agreeing)
    # From one case, a third of the runs die out.
    differing = engines(sir(s=999, i=1), [{}, {"simulate": {"engine": "gillespie"}}])
    assert "“gillespie” does not agree" in said(differing)
    assert headlines(differing)["gillespie"][0] == "Differs"
    few = engines(sir(), [{}, {"simulate": {"engine": "gillespie"}}], replicates=2)
    assert "cannot settle it" in said(few)
    for result in (agreeing, differing, few):
        assert_sound_findings(result)


def test_a_comparison_stored_without_differences_still_draws():
    result = policies(sir(), {"masks": {"beta": 0.2}})
    del result.tables["differences"]
    assert answer_tables(result) == []
    assert charts(result)[0].title == "I"
