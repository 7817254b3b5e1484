"""Results whose plain figures would mislead: second waves, short runs, vectors, shares and fits that are not good."""

from dataclasses import replace

import pytest

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import model, sir, solve
from surto.charts.labels import Calendar, Labels
from surto.charts.variables import amount
from surto.result_data import ResultData
from surto.studies.calibrate.assessment import _WARNINGS
from surto.studies.control.findings import control_findings
from surto.studies.simulate.comparison_findings import comparison_findings
from surto.studies.simulate.findings import simulation_findings

DENGUE = """{compartments: {Sh: 1000, Ih: 10, Rh: 0, Sv: 5000, Iv: 0}, flows: [
    {name: bitten, from: Sh, to: Ih, rate: 0.3*Iv/1010, infection: true}, {from: Ih, to: Rh, rate: 0.14},
    {name: fed, from: Sv, to: Iv, rate: 0.1*Ih/1010, infection: true}, {from: Iv, to: Sv, rate: 0.1}]}"""
MASKS = model("""{compartments: {S: 990, I: 10, R: 0}, parameters: {u: 0},
    flows: [{from: S, to: I, rate: 0.3*(1 - u), by: I}, {from: I, to: R, rate: 0.1},
    {to: S, total: 1}, {from: S, rate: 0.001}, {from: I, rate: 0.001}, {from: R, rate: 0.001}]}""")


def paragraphs(result):
    return " ".join(result.tables["findings"]["text"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "findings"),
    [
        ({"simulate": {}}, simulation_findings),
        ({"compare": {"engines": ["ode", "gillespie"], "replicates": 5}}, comparison_findings),
        ({"control": {"controls": {"u": {"max": 0.8}}, "burden": "I", "hold": 30, "starts": 1}}, control_findings),
        ({"control": {"eradicate": {"from": "S", "to": "R", "every": 30}}}, control_findings),
    ],
)
def test_a_fit_that_is_not_good_opens_the_answer(study, findings):
    result = surto.run({"model": MASKS, "time": {"end": 60}, "seed": 1, **study})
    provenance = {key: value for key, value in result.provenance.items() if key != "words"}
    plain = ResultData(result.summary, result.tables, [], provenance)
    openings = {"poor": "Not reliable: ", "doubtful": "Check the fit's", "untested": "Check the fit's"}
    for verdict, opening in openings.items():
        found = findings(replace(plain, warnings=_WARNINGS[verdict]))
        assert found.answer[0].startswith(opening)
        assert findings(plain).caveat in found.details.values()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"engine": "gillespie", "replicates": 30}])
@pytest.mark.parametrize("end", [40, 55])
def test_a_second_wave_below_the_first_peak_is_said(options, end):
    described = sir(s=9000, i=1000)
    described["flows"][0]["rate"] = "0.02 + 0.2*(t > 40)"
    result = solve(described, end, **options)
    assert ("rising again at the end" in said(result)) == (end > 40)
    assert ("a higher peak may follow" in said(result)) == (end > 40)
    assert_sound_findings(result)


def test_a_short_run_does_not_rule_out_a_large_outbreak():
    result = solve(sir(), 3, engine="gillespie", replicates=500)
    assert headlines(result)["Probability of a large outbreak by day 3"][1] == "it may be far higher in a longer run"


@pytest.mark.parametrize(("end", "is_cut_short"), [(40, True), (600, False)])
def test_infections_that_are_only_delayed_are_not_plainly_averted(end, is_cut_short):
    result = halved(sir(), end)
    assert said(result).startswith(f"Counting only until the runs end on day {end}: compared") == is_cut_short
    assert_sound_findings(result)


@pytest.mark.slow
def test_unlabelled_vectors_are_not_counted_with_their_hosts():
    result = solve(DENGUE, 200)
    people = 1000 - result.summary["final.Sh"]
    assert headlines(result)["New infections (bitten)"][0] == f"{people:,.0f}"
    assert "the peak in Ih is" in said(result)
    assert "taken to be of vectors" in paragraphs(result)
    assert_sound_findings(result)


@pytest.mark.slow
def test_two_populations_that_each_spread_the_infection_are_summed():
    result = solve(DENGUE.replace("0.1*Ih/1010", "0.1*(Ih + Iv)/1010"), 200)
    assert result.summary["new_infections"] == pytest.approx(
        result.summary["total.bitten"] + result.summary["total.fed"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"engine": "gillespie", "replicates": 5}])
def test_flows_with_no_names_give_no_count_and_say_how_to_get_one(options):
    result = solve(DENGUE.replace("name: bitten, ", "").replace("name: fed, ", ""), 200, **options)
    assert "infections total" not in said(result)
    assert "give each flow of infection its own name" in paragraphs(result)


@pytest.mark.slow
def test_a_model_with_no_marked_infection_does_not_lead_with_the_susceptible():
    flows = "[{from: Clear, to: Colonised, rate: 0.01*Colonised}, {from: Colonised, to: Clear, rate: 0.1}]"
    result = solve("{compartments: {Clear: 28, Colonised: 2}, flows: " + flows + "}", 200)
    assert said(result).startswith("The curve of Colonised levels off at 20.")
    assert "No flow is marked as an infection" in paragraphs(result)


@pytest.mark.parametrize(("share", "shown"), [(0.335, "33.5%"), (0.00045, "0.045%"), (1e-9, "under 0.001%")])
def test_a_share_of_the_population_is_in_per_cent(share, shown):
    described = {"preset": "sir", "compartments": {"S": "0.99", "I": "0.01"}}
    labels = Labels(ResultData({}, {}, [], {"scenario": {"model": described}}))
    assert amount(labels, "I", share) == f"{shown} of the population"


def test_years_are_told_as_the_time_since_the_start():
    calendar = Calendar(ResultData({}, {}, [], {"unit": "year"}))
    times = [calendar.on(0), calendar.on(0.25), calendar.by(2), calendar.period(0, 0.25), calendar.period(1, 2)]
    assert [(time, time.in_language("pt")) for time in times] == [
        ("at the start", "no início"),
        ("after 0.25 years", "após 0,25 anos"),
        ("within 2 years", "em até 2 anos"),
        ("for 0.25 years from the start", "durante 0,25 anos a partir do início"),
        ("between 1 and 2 years after the start", "entre 1 e 2 anos após o início"),
    ]


def halved(described, end=600):
    runs = [{"name": "nothing"}, {"name": "masks", "model": {"parameters": {"beta": 0.15}}}]
    return surto.run({"model": described, "time": {"end": end}, "compare": {"runs": runs}})


def test_a_change_in_a_share_is_not_read_as_a_relative_one():
    value, relative = headlines(halved(sir(s=0.99, i=0.01)))["I, at the peak: change with “masks”"]
    assert value.endswith("% of the population")
    assert relative.endswith("%")


@pytest.mark.slow
def test_a_comparison_with_no_marked_infection_leads_with_what_has_a_label():
    described = model("""{compartments: {U: 28, C: 2}, parameters: {beta: 0.3}, labels: {C: Colonised},
        flows: [{from: U, to: C, rate: beta*C/30}, {from: C, to: U, rate: 0.1}]}""")
    assert "lowers the final value of Colonised (C) by 10" in said(halved(described))


@pytest.mark.slow
def test_the_wobble_of_a_mean_at_its_equilibrium_is_no_peak():
    described = """{compartments: {S: 25, I: 5},
        flows: [{from: S, to: I, rate: 0.3, by: I}, {from: I, to: S, rate: 0.1}]}"""
    result = solve(described, 365, engine="gillespie", replicates=100)
    assert "the curve of I levels off at" in said(result)
    assert "Time of the peak" not in headlines(result)
