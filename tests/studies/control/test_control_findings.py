"""What `control` says in words, in tables and in charts, against closed forms and plain computations."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import EXAMPLES, assert_says, curve, model
from surto.control import local
from surto.reports.charts import answer_tables, charts

WARD = model("""{compartments: {S: 9900, I: 100, R: 0}, parameters: {u: 0},
    flows: [{from: S, to: I, rate: 0.3*(1 - u), by: I}, {from: I, to: R, rate: 0.1}],
    labels: {I: {label: Occupied, unit: beds}, u: {label: Masks, unit: fraction}}}""")
TANK = model("{compartments: {X: 1}, parameters: {u: 0}, states: {x: {initial: 1, derivative: u}}}")
NEW_TABLES = ("actions", "phases", "reached", "effects", "findings", "headlines")


def ward(end=150, start_date=None, **options):
    study = {"controls": {"u": {"max": 0.8}}, "burden": 0, "limits": {"I": 1000}, "hold": 10, "starts": 1} | options
    time = {"end": end} | ({"start_date": start_date} if start_date else {})
    return {"model": WARD, "time": time, "seed": 1, "control": study}


def tank(burden, **options):
    return {"model": TANK, "time": {"end": 10}, "control": {"burden": burden} | options}


def explained(scenario):
    """The result, once it is checked that its findings are sound and that its charts and tables can be made."""
    result = surto.run(scenario)
    assert_sound_findings(result)
    assert len([chart for chart in charts(result, "pt") if not chart.is_diagnostic]) <= 4
    assert all(len(row) == len(table.header) for table in answer_tables(result, "pt") for row in table.rows)
    return result


def with_draws(scenario, name, best, draws):
    loaded = surto.load(scenario | {"seed": 1})
    loaded.from_fit.fitted.parameters.add(name=name, expression=str(best))
    loaded.from_fit.fitted.draws.add(name=name).numbers.values.extend(draws)
    return loaded


def sir_peak(s, i):
    """The peak of WARD with no action, from s susceptible and i infectious."""
    threshold = 10_000 / 3
    return i + s - threshold * (1 + math.log(s / threshold))


@pytest.fixture(scope="module")
def capped():
    return explained(ward())


def test_a_bed_limit_opens_with_when_how_hard_and_what_that_achieves(capped):
    t = capped.tables["policy"]["t"]
    u = capped.tables["policy"]["u"][:-1]
    acting = np.flatnonzero(u >= 0.05 * u.max())
    assert said(capped).startswith(
        f"Act mainly from day {t[acting[0]]:.0f} until day {t[acting[-1] + 1]:.0f}, with Masks peaking at"
        f" {u.max():.0%} on day {t[u.argmax()]:.0f} (a cut of {u.max():.0%} in transmission)."
        f" The peak of Occupied is then 1,000 against a limit of 1,000 ({sir_peak(9900, 100):,.0f} with no action),"
        " which leaves no margin. Random variation was not tested"
    )
    assert headlines(capped)["Occupied, at the peak"][0] == "1,000 beds"
    assert "gap" not in said(capped) + str(headlines(capped))


def test_portuguese_has_dates_and_separators_and_keeps_the_users_labels():
    result = explained(ward(start_date="2026-03-01"))
    policy = result.tables["policy"]
    year, month, day = policy["date"][policy["u"].argmax()].split("-")
    words = ("Agir principalmente de ", f"em {day}/{month}/{year}", "Masks", "Occupied fica então em 1.000")
    assert_says(said(result, "pt"), *words)
    assert answer_tables(result, "pt")[0].rows[0][0] == "01/03/2026"


def test_the_phases_are_few_and_are_the_means_of_the_policy(capped):
    policy = capped.tables["policy"]
    phases = capped.tables["phases"]
    daily = np.repeat(policy["u"][:-1], np.diff(policy["t"]).astype(int))
    assert 2 <= len(phases["phase"]) <= 7
    assert [0, *phases["end"]] == [*phases["start"], 150]
    means = [daily[int(start) : int(end)].mean() for start, end in zip(phases["start"], phases["end"], strict=True)]
    assert phases["level"] == pytest.approx(means)
    table = answer_tables(capped)[0]
    assert [row[2] for row in table.rows if row[2][0].isdigit()] == [f"{m:.0%}" for m in means if not 0 < m < 0.005]
    assert "may exceed the limit" in table.caption


def test_the_phases_find_the_steps_of_a_stepped_policy():
    wanted = "0.2*(t >= 2) + 0.7*(t >= 3) - 0.4*(t >= 6) - 0.5*(t >= 8)"
    result = explained(tank(f"(u - ({wanted}))^2", controls={"u": {"max": 1}}, effort_weight=0, hold=0.5, starts=1))
    assert result.tables["phases"]["start"].tolist() == [0, 2, 3, 6, 8]
    assert result.tables["phases"]["level"] == pytest.approx([0, 0.2, 0.9, 0.5, 0], abs=1e-3)


def test_the_first_chart_has_the_limited_variable_its_limit_and_the_control(capped):
    chart = charts(capped)[0]
    assert chart.y_title == "Occupied (beds)"
    assert [trace["name"] for trace in chart.traces] == ["no action", "with the policy", "limit", "Masks"]
    assert chart.traces[2]["y"] == [1000, 1000]
    assert chart.traces[3]["yaxis"] == "y2"


def test_a_result_of_an_earlier_release_still_draws(capped):
    added = ("limit.", "uncontrolled_highest.", "peak_after_end.", "burden_reduction")
    summary = {name: value for name, value in capped.summary.items() if not name.startswith(added)}
    tables = {name: table for name, table in capped.tables.items() if name not in NEW_TABLES}
    old = surto.Result(summary, tables, [], capped.provenance)
    assert charts(old) == charts(capped)
    assert answer_tables(old) == []


def test_the_answer_says_how_often_stochastic_runs_exceed_the_limit():
    result = explained(ward(evaluate={"replicates": 20}))
    share = result.summary["evaluated.over_limit.I"]
    assert_says(said(result), f"but the limit is still exceeded in {share:.0%} of 20 runs", "plan for a lower limit")
    assert headlines(result)["Risk of exceeding the limit"][0] == f"{share:.0%}"
    assert "por variação aleatória, I excede" in result.in_language("pt").warnings[0]


def test_a_limit_that_is_exceeded_after_the_end_is_the_main_caveat():
    result = explained(ward(end=30, hold=5))
    later = sir_peak(curve(result, "S")[-1], curve(result, "I")[-1])
    assert result.summary["peak_after_end.I"] == pytest.approx(later, rel=1e-5)
    assert_says(said(result), "The limit is exceeded after the run ends on day 30", f"would reach {later:,.0f}")


def test_an_epidemic_that_was_only_put_off_is_said_to_rebound():
    result = explained(ward(end=60, limits={}, burden="I", effort_weight=1))
    later = sir_peak(curve(result, "S")[-1], curve(result, "I")[-1])
    reduction = 1 - result.summary["burden"] / result.summary["uncontrolled_burden"]
    assert_says(said(result), f"a reduction of {reduction:.0%}", "rebounds after the run ends", f"to {later:,.0f} beds")


@pytest.mark.parametrize("options", [{"limits": {"I": 9000}}, {"limits": {}, "burden": "I", "effort_weight": 1e7}])
def test_a_policy_of_doing_nothing_says_so(options):
    result = explained(ward(**options))
    assert said(result).startswith("The best policy is to do nothing")
    assert "margin" not in said(result)
    assert [table.title for table in answer_tables(result)] == ["What the policy achieves"]


def test_a_search_that_did_not_converge_says_so_first(monkeypatch):
    monkeypatch.setattr(local, "_ROUNDS", 1)
    result = explained(ward())
    assert said(result).startswith("The search did not converge")
    assert_says(said(result), "so the limit is exceeded", "Do not plan on this policy")
    assert not {"actions", "phases", "effects"} & result.tables.keys()
    assert "not an optimum" in answer_tables(result)[0].title


def test_a_control_that_is_lowered_in_a_model_with_no_infection():
    """The linear-quadratic problem, whose best control starts at -tanh(10)."""
    result = explained(tank("x^2/2", controls={"u": {"min": -5, "max": 5}}, hold=0.01, starts=2))
    assert result.tables["actions"]["strongest"] == pytest.approx([-1], abs=0.01)
    assert_says(said(result), "u at its lowest, -", "on day 0.", "against 5 with no action", "an effort_weight of 1)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pulses", "words"),
    [
        (1, "Act in one pulse, from day 3.3 until day 5.3, with u at 1."),
        (2, "Act in 2 pulses of 1 day each, starting on day 3.3 and on day 4.3, with u at 1."),
    ],
)
def test_pulses_are_given_with_their_times(pulses, words):
    controls = {"u": {"max": 1, "budget": 2}}
    result = explained(tank("(1 - u)*exp(-(t - 4.3)^2)", controls=controls, effort_weight=0, pulses=pulses))
    assert said(result).startswith(words)
    assert [row[2] for row in answer_tables(result)[0].rows] == ["0", "1", "0"]


@pytest.mark.slow
def test_a_vaccination_policy_says_whom_when_and_how_much():
    result = surto.run(EXAMPLES / "vaccinate-by-age.yaml", overrides={"control.starts": 1})
    assert_sound_findings(result)
    for group, size in {"children": 20_000, "adults": 65_000, "elderly": 15_000}.items():
        doses = result.summary[f"total.doses[{group}]"]
        assert f"{doses / size:.0%} of {group} ({doses:,.0f} doses)" in said(result)
        assert f"do grupo {group}" in said(result, "pt")
    assert answer_tables(result)[0].header[2:] == ["adults", "children", "elderly"]


@pytest.mark.slow
def test_a_limit_on_one_group_is_drawn():
    overrides = {"control.starts": 1, "control.limits": {"I[elderly]": 20, "I": 5000}}
    result = surto.run(EXAMPLES / "vaccinate-by-age.yaml", overrides=overrides)
    assert_sound_findings(result)
    assert "The peak of Infectious (elderly) is then 20 against a limit of 20" in said(result)
    assert charts(result)[0].traces[2]["y"] == [20, 20]
    assert "The limits" in [table.title for table in answer_tables(result)]


@pytest.mark.slow
def test_the_frontier_ranks_the_sets_of_controls():
    described = model("{compartments: {I: 200}, parameters: {a: 0, b: 0}, flows: [{from: I, rate: a + b/2}]}")
    study = {"controls": model("{a: {max: 1}, b: {max: 1}}"), "burden": "I", "effort_weight": 900, "hold": 0.5}
    result = explained({"model": described, "time": {"end": 10}, "control": study | {"frontier": [900, 9000]}})
    a, _, b, _, both, _ = result.tables["frontier"]["cost"]
    assert result.tables["findings"]["text"][2].endswith(f"All together: {both:,.0f}; a: {a:,.0f}; b: {b:,.0f}.")


@pytest.mark.slow
def test_the_answer_says_how_many_draws_of_a_fit_exceed_the_limit():
    """The policy lets X reach its limit at r = 5, so every draw above that exceeds it."""
    described = model("{compartments: {X: 0}, parameters: {r: 5, u: 0}, flows: [{to: X, total: r*(1 - u)}]}")
    study = {"controls": {"u": {"max": 1}}, "burden": 0, "limits": {"X": 23}, "starts": 1, "hold": 5}
    scenario = {"model": described, "time": {"end": 10}, "control": study}
    result = explained(with_draws(scenario, "r", 5, [4] * 14 + [6] * 6))
    assert "still exceeded with 30% of the parameter sets that fit the data" in said(result)


def eradication(beta=1.8, mu=1e-3, **options):
    described = {"preset": "sir", "parameters": {"beta": beta, "mu": mu}}
    return {"model": described, "control": {"eradicate": {"from": "S", "to": "R"} | options}}


def excess_of_susceptibles(share, period, beta=1.8):
    growth = math.expm1(1e-3 * period)
    return 1 - share * growth / (1e-3 * period * (share + growth)) - 0.101 / beta


def test_eradication_gives_its_threshold_as_a_bound():
    share = brentq(excess_of_susceptibles, 0.01, 1, args=(50,))
    result = explained(eradication(every=50))
    assert_says(said(result), f"every 50 days must each immunise more than {share:.1%}", "17.8 others", "no margin")
    assert f"mais de {share:.1%}".replace(".", ",") + " de quem está em Suscetíveis" in said(result, "pt")
    period = brentq(lambda period: excess_of_susceptibles(0.4, period), 1, 999)
    assert f"must be less than {period:.1f} days apart" in said(explained(eradication(share=0.4)))


def test_eradication_says_when_there_is_no_threshold():
    assert said(explained(eradication(beta=0.05, every=5))).startswith("No campaign is needed")
    assert said(explained(eradication(beta=0.3, mu=0, share=0.3))).startswith("There is no threshold")


@pytest.mark.slow
def test_eradication_after_a_fit_does_not_hide_its_uncertainty():
    low, high = (brentq(excess_of_susceptibles, 0.01, 1, args=(50, beta)) for beta in (1.5, 2))
    result = explained(with_draws(eradication(every=50), "beta", 1.8, [1.5] * 10 + [2] * 10))
    assert_says(said(result), f"95% interval from the fit: {low:.1%} to {high:.1%}", "the threshold itself")
    result = explained(with_draws(eradication(every=50), "beta", 1.8, [1.5] * 10 + [2] * 8 + [20] * 2))
    assert "these campaigns may not be enough" in said(result)
    result = explained(with_draws(eradication(beta=0.09, every=50), "beta", 0.09, [0.08] * 10 + [0.12] * 10))
    assert said(result).startswith("The fit leaves open whether campaigns are needed")
