"""The answers, caveats, headlines and charts of `situation`, `forecast` and `reproduction`."""

import copy
import re
from datetime import date
from functools import cache

import numpy as np
import pytest
from scipy import stats

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import assert_says, curve, sir, solve
from support.surveillance import SERIAL_INTERVAL, data, forecast, late_cases, run, text_of, true_rt
from surto.language.sending import translations_of
from surto.language.text import from_languages
from surto.reports.charts import answer_tables, charts
from surto.studies.forecast.findings import forecast_findings
from surto.studies.forecast.situation_findings import situation_findings

WARD = {"share": 0.15, "stay": 6}
# Too short for a backtest, which keeps these tests quick.
STEADY = data([30] * 56)
CLEARED = "Beds should last"


def in_words(day):
    parsed = date.fromisoformat(day)
    return f"{parsed.day} {parsed:%B %Y}"


def changed(result, figures, without=()):
    """A copy of a result with other figures, for branches that real data seldom reach."""
    other = copy.copy(result)
    other.summary = {key: value for key, value in (result.summary | figures).items() if not key.startswith(without)}
    return other


@cache
def rising():
    beds = {"ward": WARD | {"capacity": 100}, "icu": {"share": 0.01, "stay": 8, "capacity": 500}}
    return run("situation", data(late_cases(days=56).final()), beds=beds, reporting_delay=0)


@cache
def steady():
    return run("situation", STEADY, beds={"ward": WARD | {"capacity": 200}})


def test_the_first_page_gives_the_direction_the_shortage_and_the_measure():
    result = rising()
    assert_sound_findings(result)
    low, high = re.search(r"is growing, by about \d+% a week \(95% interval (\d+)% to (\d+)%", said(result)).groups()
    assert int(low) <= 25 <= int(high)
    beds = result.tables["beds"]
    is_ward = beds["variable"] == "ward"
    exceeded = beds["persisting_over_capacity"][is_ward]
    day = beds["date"][is_ward][np.argmax(exceeded >= exceeded[-1] / 2)]
    plans = result.tables["interventions"]
    best = np.argmin(np.where(plans["enough"], plans["effort"], np.inf))
    assert_says(
        said(result),
        f"starting with the ward beds around {in_words(day)}",
        f"cut transmission by {plans['cut'][best]:.0%} from {in_words(plans['start'][best])}",
    )
    assert_says(said(result, "pt"), f"leitos de enfermaria, por volta do dia {date.fromisoformat(day):%d/%m/%Y}")
    assert [chart.title for chart in charts(result)][:2] == ["Ward beds", "Cases and forecast"]
    topics = ["Cases", "Transmission", "Forecast", "Beds", "What would help", "Track record"]
    assert result.tables["findings"]["topic"].tolist()[2:] == topics


def test_the_kind_that_runs_out_first_leads():
    sooner = {"persisting.over_capacity.icu": 0.6, "persisting.over_capacity_date.icu": "2024-03-03"}
    result = changed(rising(), sooner)
    assert_says(situation_findings(result).answer[1], "starting with the intensive-care beds around 3 March 2024")
    assert charts(result)[0].title == "Intensive-care beds"
    unlikely = changed(rising(), sooner | {"persisting.over_capacity.icu": 0.02})
    assert_says(situation_findings(unlikely).answer[1], "starting with the ward beds")


@pytest.mark.slow
def test_only_a_cut_that_leaves_rt_above_1_is_said_to():
    assert rising().summary["rt"] * (1 - rising().summary["intervention.cut"]) < 1
    assert "still grow" not in text_of(rising())
    result = run("situation", data(late_cases(days=56).final()), beds={"ward": WARD | {"capacity": 160}})
    figures = result.summary
    assert figures["rt"] * (1 - figures["intervention.cut"]) > 1
    assert figures["cut_to_stop_growth"] == pytest.approx(1 - 1 / true_rt(1.25), abs=0.05)
    assert_says(said(result), "cases would still grow", f"a cut of {figures['cut_to_stop_growth']:.0%}")


def test_beds_are_cleared_only_with_their_reservations():
    assert_sound_findings(steady())
    assert_says(steady().tables["findings"]["text"][0], CLEARED, "is untested", "late reports would raise the risk")


@pytest.mark.parametrize(
    ("figures", "without", "words"),
    [
        ({"direction": "possibly late"}, (), "confirm the latest counts"),
        ({"if_late.delay": 4.0}, (), "confirm the latest counts"),
        ({"implied.ward": 5.0}, (), "explain too few"),
        ({"rt": None, "direction": "unknown"}, ("persisting.",), "lasting growth could not be tested"),
    ],
    ids=["possibly late", "supposed late", "understated", "no Rt"],
)
def test_a_low_risk_that_is_in_doubt_does_not_clear_the_beds(figures, without, words):
    findings = situation_findings(changed(steady(), figures, without))
    assert CLEARED not in findings.answer[1]
    assert_says(findings.answer[1], words)
    assert findings.headlines[-1].value == "Uncertain"


def test_falling_cases_do_not_reassure_if_admissions_outpace_them():
    figures = {"direction": "shrinking", "admissions.rt": 1.3, "admissions.rt.q025": 1.1, "admissions.rt.q975": 1.5}
    first = situation_findings(changed(steady(), figures)).answer[0]
    assert "shrinking" not in first
    assert_says(first, "admissions are outpacing", "1.30")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "because their use was not given"),
        ({"horizon": 1}, "because their use was not given"),
        ({"beds": {"ward": WARD}}, "No capacity was given"),
        ({"beds": {"ward": WARD | {"occupied": 70, "capacity": 60}}}, "have already run out, with 70 needed today"),
        ({"beds": {"ward": WARD | {"capacity": 62, "occupied": 60}}}, "is not enough"),
        ({"beds": {"ward": WARD | {"capacity": 9000}, "icu": WARD}}, "leaves out the intensive-care beds"),
        ({"beds": {"ward": WARD | {"capacity": 100}}, "serial_interval": None}, "no measure can be sized"),
    ],
    ids=["no beds", "one week", "no capacity", "full", "no cut is enough", "one capacity", "no serial interval"],
)
def test_every_situation_has_an_answer_on_beds(options, words):
    study = {"data": data(late_cases(days=56).final()), "serial_interval": SERIAL_INTERVAL} | options
    result = surto.run({"seed": 1, "situation": {key: value for key, value in study.items() if value}})
    assert_sound_findings(result)
    assert_says(said(result), words)


def test_a_users_words_stay_and_surtos_are_kept_in_both_languages():
    own = from_languages({"en": "A typical interval.", "pt": "Um intervalo típico."})
    study = {"data": STEADY, "beds": {"cases": WARD | {"capacity": 1}}, "assumptions": ["cases", "Wards", own]}
    scenario = surto.load({"seed": 1, "situation": study | {"language": "pt"}})
    scenario.situation.translations.extend(translations_of([own]))
    result = surto.run(scenario)
    assert result.tables["assumptions"]["text"].tolist()[-3:] == ["cases", "Wards", "Um intervalo típico."]
    assert result.in_language("en").tables["assumptions"]["text"][-1] == "A typical interval."
    assert_says(text_of(result), 'leitos "cases"', "cases: cerca de")
    assert charts(result)[0].title == "cases"
    assert not result.warnings


def test_the_language_at_the_top_wins_with_a_warning():
    result = surto.run({"seed": 1, "language": "en", "situation": {"data": STEADY, "language": "pt"}})
    assert result.tables["findings"]["topic"][0] == "Answer"
    assert_says(result.warnings[0], "situation.language", '"pt" is not used')


def test_numbered_days_and_warnings_read_well_in_portuguese():
    numbered = {"time": "t", "column": "cases", "columns": {"t": list(range(56)), "cases": [3000] * 56}}
    result = run("forecast", numbered, by="week")
    assert_sound_findings(result)
    assert_says(said(result), "in the week from day 56")
    assert re.search(r"2\d\.\d{3} casos na semana do dia 56", said(result, "pt"))
    begun = surto.run(forecast([30] * 72, 1, by="week"))
    assert_says(begun.warnings[0], "the week of 2024-03-17")
    assert_says(begun.in_language("pt").warnings[0], "forecast.data: a semana do dia 17/03/2024")


def test_a_forecast_says_what_its_tables_hold():
    result = surto.run(forecast([210] * 10, beds={"ward": WARD | {"capacity": 30}}))
    assert_sound_findings(result)
    table = result.tables["forecast"]
    median, low, high = (f"{table[column][-1]:.0f}" for column in ("q50", "q05", "q95"))
    assert_says(
        said(result),
        f"about {median} cases in the week from 7 April 2024 (90% range {low} to {high})",
        f"the capacity of 30 by 13 April 2024 is {result.tables['beds']['over_capacity'][-1]:.0%}",
        "has not been tested",
    )
    beds, cases = answer_tables(result)
    assert cases.rows[-1] == ["7 April 2024", median, f"{low} to {high}"]
    assert beds.rows[0][1] == "30"


def test_a_daily_forecast_gives_its_total_and_another_column_keeps_its_name():
    result = run("forecast", data([5] * 40, deaths=[30] * 40) | {"column": "deaths"}, horizon=10)
    assert_sound_findings(result)
    (total,) = re.findall(r"^deaths: expect about (\d+) in all from 16 February 2024 to 25 February 2024", said(result))
    assert int(total) == pytest.approx(300, rel=0.05)
    assert "casos" not in said(result, "pt") + charts(result, "pt")[0].y_title


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({}, "assumes that any growth fades"),
        ({"fit_warnings.misfit": 1.0}, "do not plan on these figures"),
        ({"fit_warnings.estimates": 1.0}, "the fit is in doubt"),
        ({"implied.ward": 1.0}, "may be understated"),
        ({"implied.ward": 999.0}, "may be overstated"),
        ({"coverage.90": 0.4}, "often missed"),
        ({"relative_wis.ward": 1.4}, "did worse"),
    ],
)
def test_a_forecast_in_doubt_says_so_in_its_answer(figures, words):
    result = surto.run(forecast([210] * 6, horizon=1, beds={"ward": WARD | {"capacity": 300}}))
    assert_says(forecast_findings(changed(result, figures)).answer[-1], words)


def test_late_reports_are_in_the_answers_of_a_forecast_and_of_rt():
    table = data(late_cases(days=56).known())
    assert_says(said(run("forecast", table, by="week")), "but late reports may have made these figures too low")
    rt = run("reproduction", table)
    assert_sound_findings(rt)
    assert rt.summary["rt"] < 1
    assert_says(said(rt), "The epidemic may be growing")
    assert [value for value, _ in headlines(rt).values()][:2] == ["Uncertain", "Uncertain"]
    corrected = run("reproduction", late_cases(days=56).triangle())
    assert_sound_findings(corrected)
    assert_says(said(corrected), "growing: each case", "the rest are estimated")


@pytest.mark.slow
def test_a_models_variables_have_their_labels_and_its_peak_is_given():
    weekly = curve(solve(sir(99_990, 10, 0.22), 7 * 15, 7), "infection")[1:]
    model = sir(99_990, 10) | {"labels": {"I": "Isolation rooms", "infection": {"label": "Onsets", "unit": "people"}}}
    options = {"observe": {"infection": "cases"}, "estimate": {"beta": {"min": 0.05, "max": 1}}, "starts": 2}
    study = forecast(np.random.default_rng(1).poisson(weekly[:8]), horizon=7, beds={"I": 15_000}, **options)
    del study["forecast"]["data"]["column"]
    result = surto.run(study | {"model": model})
    assert_sound_findings(result)
    (peak,) = re.findall(r"^Onsets: .* a peak of about ([\d,]+) people", said(result))
    assert int(peak.replace(",", "")) == pytest.approx(weekly.max(), rel=0.03)
    assert_says(said(result, "pt"), "Isolation rooms: a probabilidade")

    study["forecast"]["estimate"]["beta"]["max"] = 0.15
    bounded = surto.run(study | {"model": model})
    assert bounded.summary["fit_warnings.estimates"] == 1
    assert re.search("do not plan on these figures|the fit is in doubt", said(bounded))
    for english, portuguese in zip(bounded.warnings, bounded.in_language("pt").warnings, strict=True):
        assert portuguese != english
        assert portuguese.startswith("forecast")


def test_rt_in_words_is_the_posterior_written_out():
    # With a serial interval of one day, a week of 20 cases a day follows a week's worth of infectiousness.
    result = run("reproduction", data([20] * 30), serial_interval=[0, 1])
    assert_sound_findings(result)
    posterior = stats.gamma(1 + 140, scale=1 / (0.2 + 140))
    low, high = posterior.interval(0.95)
    assert_says(
        said(result), "do not show whether", f"{posterior.mean():.2f} others (95% interval {low:.2f} to {high:.2f})"
    )
    assert headlines(result)["Probability that it is growing"][0] == f"{posterior.sf(1):.0%}"
    assert_says(said(result, "pt"), "cerca de 1,01 outros")
    assert charts(result)[0].title == "Reproduction number"


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([20] * 20 + [0] * 60, "Rt could last be estimated on 1 February 2024"),
        ([1, 0, 0] * 10, "No part of the series"),
        ([20] * 28 + [None, 20], "does not mean that transmission has stopped"),
        (np.random.default_rng(1).negative_binomial(3, 0.03, 60), "less certain than it looks"),
    ],
    ids=["ended", "sparse", "gap", "overdispersed"],
)
def test_an_rt_that_is_missing_or_overconfident_is_said_to_be(counts, words):
    result = run("reproduction", data(counts), reporting_delay=0)
    assert_sound_findings(result)
    assert_says(said(result), words)


def test_results_without_the_newer_figures_are_still_drawn():
    newer = ("direction", "rt_window", "suspected_delay", "cut_to_stop_growth", "fit_warnings")
    for result in (rising(), run("reproduction", STEADY), run("forecast", STEADY)):
        stored = changed(result, {}, newer)
        assert len(charts(stored)) == len(charts(result))
        assert answer_tables(stored) == answer_tables(result)


def test_a_capacity_is_not_called_available_and_an_estimate_is_not_called_a_count():
    assert re.fullmatch(
        r"an estimated \d+ in use, capacity 200", headlines(steady())["Ward beds: risk of running out"][1]
    )
    assert_says(said(steady()), "today's use of beds is only estimated")
    assert "estimated today" in [trace.get("name") for trace in charts(steady())[0].traces]
    counted = changed(steady(), {f"occupied.ward{end}": 27.0 for end in ("", ".q025", ".q975")})
    findings = situation_findings(counted)
    assert findings.headlines[-1].detail.in_language("pt") == "ocupados: 27; capacidade: 200"
    assert "only estimated" not in findings.answer[1]


def test_beds_that_were_not_counted_are_not_said_to_be_full_for_certain():
    figures = {"capacity.ward": 26.0, "occupied.ward": 27.0, "over_any_capacity": 1.0}
    findings = situation_findings(changed(steady(), figures))
    assert_says(findings.answer[1], "have probably run out already")
    assert findings.headlines[-1].value == "Probably full"
    forecasted = surto.run(forecast([210] * 6, horizon=1, beds={"ward": WARD | {"capacity": 25}}))
    assert_says(said(forecasted), "is probably exceeded already")


def test_beds_that_are_cleared_on_a_nowcast_say_so():
    late = {"completeness": 0.05, "reporting_delay.median": 19.0, "reporting_delay.q90": 68.0}
    result = changed(steady(), late)
    result.tables = result.tables | {"nowcast": result.tables["forecast"]}
    findings = situation_findings(result)
    assert_says(findings.answer[1], CLEARED, "many of the latest cases are estimated")
    assert_says(findings.caveat, "Only about 5%")


def test_counts_that_level_off_under_a_growing_epidemic_give_their_condition():
    findings = situation_findings(rising())
    assert_says(findings.details["Forecast"], "suppose that the growth fades")
    result = run("situation", data(late_cases(days=56).final()), reporting_delay=0)
    assert list(headlines(result).values())[-1][1].endswith("if the growth fades")


@pytest.mark.parametrize("options", [{}, {"beds": {"ward": WARD | {"capacity": 5}}}], ids=["no beds", "short of beds"])
def test_a_forecast_with_no_model_always_says_that_growth_fades(options):
    assert_says(said(surto.run(forecast([210] * 6, horizon=1, **options))), "assumes that any growth fades")


def test_late_reports_do_not_hide_a_poor_fit():
    result = surto.run(forecast([210] * 6, horizon=1))
    findings = forecast_findings(changed(result, {"suspected_delay": 3.0, "fit_warnings.misfit": 1.0}))
    assert_says(findings.answer[-1], "late reports may have", "do not plan on these figures")


def test_gaps_among_many_cases_are_not_blamed_on_too_few():
    result = run("reproduction", data([200] * 28 + [None, 200]), reporting_delay=0)
    assert headlines(result)["New cases from each case (Rt)"][1] == "too few recent cases, or gaps in the data"


def modelled(weekly, **options):
    study = forecast(weekly, estimate={"beta": {"min": 0.05, "max": 1}}, starts=2, **options)
    del study["forecast"]["data"]["column"]
    return surto.run(study | {"model": sir(990, 10)})


@pytest.mark.slow
def test_a_model_that_misses_the_latest_counts_does_not_clear_the_beds():
    # The model's epidemic is over while these still grow, and they are too few to test for long stretches.
    result = modelled([30, 40, 55, 70, 90, 120, 160, 210, 280], observe={"infection": "cases"}, beds={"I": 400})
    assert_sound_findings(result)
    assert_says(" ".join(result.warnings), "the latest values of infection add up to 280")
    assert_says(said(result), "do not plan on these figures")
    assert headlines(result)["I: risk of running out"][0] == "Uncertain"


@pytest.mark.slow
def test_a_model_with_fewer_beds_in_use_than_were_last_counted_says_so():
    weekly = np.round(curve(solve(sir(990, 10, 0.2), 42, 0.5), "I")[6::14])
    result = modelled(weekly, observe={"I": "cases"}, beds={"I": 900})
    assert "understated" not in said(result)
    lower = {"occupied.I.q025": 100.0, "occupied.I": 110.0, "occupied.I.q975": 120.0}
    findings = forecast_findings(changed(result, lower))
    assert_says(findings.answer[-1], "may be understated")
    assert_says(findings.caveat, f"the last count was {weekly[-1]:.0f}, but the model has only 110")
