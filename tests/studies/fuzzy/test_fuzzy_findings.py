"""What the fuzzy studies say in words, against closed forms."""

import math

import pytest

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import EXAMPLES, assert_says, model, refusal, sir
from surto.reports.charts import answer_tables, charts

CHAIN = model(
    "{compartments: {A: 1, B: 0}, parameters: {k: 1}, flows: [{from: A, to: B, rate: k}, {from: B, rate: k}]}"
)
RAMP = {"low": {"triangle": [0, 0, 1]}, "high": {"triangle": [0, 1, 1]}}
LEVELS = {"small": {"triangle": [0, 1, 2]}, "middle": {"triangle": [4, 5, 6]}, "large": {"triangle": [8, 9, 10]}}


def explained(scenario, **options):
    """The result, once it is checked that its findings are sound and that its charts and tables can be made."""
    result = surto.run(scenario, **options)
    assert_sound_findings(result)
    drawn = charts(result, "pt")
    assert 1 <= len([chart for chart in drawn if not chart.is_diagnostic]) <= 4
    assert all(len(row) == len(table.header) for table in answer_tables(result, "pt") for row in table.rows)
    return result


def zadeh(described, end, fuzzy, step=1, **options):
    time = {"end": end, "step": step}
    return explained({"model": described, "time": time, "zadeh": {"fuzzy": fuzzy, "levels": 2} | options})


def sir_peak(beta):
    threshold = 1000 * 0.1 / beta
    return 1000 - threshold * (1 + math.log(990 / threshold))


def test_zadeh_gives_a_possible_range_and_says_that_it_is_no_probability():
    described = sir() | {"labels": {"I": {"label": "cases", "unit": "people"}}}
    result = zadeh(described, 100, {"beta": {"triangle": [0.2, 0.3, 0.4]}}, step=0.25)
    low, core, high = map(sir_peak, (0.2, 0.3, 0.4))
    assert said(result).startswith(
        f"The peak of cases could be anywhere from {low:.0f} to {high:.0f} people (what is possible, not a probability"
        f" interval), and the most plausible inputs give {core:.0f}. Each case causes 2 to 4 others at first (R0), so"
        " the infection can spread whatever the inputs."
    )
    assert f"O pico de cases pode ficar entre {low:.0f} e {high:.0f} people" in said(result, "pt")
    assert charts(result)[0].title == "cases (I): the possible range"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ([0.05, 0.1, 0.15], "0.5 to 1.5 others at first (R0), so the inputs leave open whether it spreads"),
        ([0.02, 0.05, 0.08], "too few to spread"),
        ([0.12, 0.3, 0.4], "still rising when the run ends"),
    ],
)
def test_zadeh_says_what_the_inputs_leave_open(corners, words):
    assert words in said(zadeh(sir(), 40, {"beta": {"triangle": corners}}))


def test_zadeh_on_a_model_with_no_infection():
    result = zadeh(CHAIN, 2, {"k": {"trapezoid": [0.1, 0.2, 0.3, 0.4]}}, variables=["A"])
    low, core_low, core_high, high = (f"{math.exp(-2 * k):.2f}" for k in (0.4, 0.3, 0.2, 0.1))
    assert_says(
        said(result), f"value of A on day 2 could be anywhere from {low} to {high}", f"{core_low} to {core_high}"
    )
    assert "R0" not in said(result)


def test_zadeh_says_when_an_input_changes_nothing():
    result = zadeh(CHAIN, 2, {"B": {"triangle": [0, 1, 2]}}, variables=["A"])
    assert_says(said(result), "Over all the inputs that are possible", "is 0.14.", "the starting value of B")


@pytest.mark.slow
def test_zadeh_on_one_group_alone():
    described = sir() | {"groups": {"names": ["young", "old"], "sizes": [1000, 1000], "contacts": [[1, 0], [0, 1]]}}
    result = zadeh(described, 100, {"gamma": {"triangle": [0.08, 0.1, 0.12]}}, variables=["I[old]"])
    assert said(result).startswith("The peak of I[old] could be anywhere")


def viral_load(corners, measure="possibility"):
    overrides = {"expectation.fuzzy": {"v": {"triangle": corners}}, "expectation.measure": measure}
    return explained(EXAMPLES / "viral-load.yaml", overrides=overrides)


def test_expectation_says_what_the_mean_would_miss():
    """R0 is 1 where (v - 1)/4 = 1 - 0.08 v."""
    result = viral_load([2, 3, 4.5])
    critical = 1.25 / 0.33
    assert_says(
        said(result), "at its mean of 3.17", f"would die out, but it spreads once Viral load crosses {critical:.2f}"
    )
    assert result.summary["possibility_of_spread"] == pytest.approx((4.5 - critical) / 1.5, abs=1e-3)
    assert "no average and no forecast" in said(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ([2, 2.5, 3], "cannot spread at any possible value"),
        ([4, 4.5, 5], "can spread at every possible value"),
        ([3.5, 4.5, 5], "At the mean the infection spreads, but it dies out"),
    ],
)
def test_expectation_says_whether_it_spreads(corners, words):
    assert_says(said(viral_load(corners, "probability")), words, "reached with a probability")


def test_expectation_on_a_model_with_no_infection():
    study = {"fuzzy": {"k": {"triangle": [0.1, 0.2, 0.3]}}, "measure": "possibility", "of": "A"}
    result = explained({"model": CHAIN, "time": {"end": 2}, "expectation": study})
    assert f"against {math.exp(-0.4):.2f} if k is simply taken at its mean of 0.2" in said(result)


def inferred(points, rules, terms=RAMP):
    base = {"inputs": {"cases": terms}, "outputs": {"beds": LEVELS}, "rules": rules, "ranges": {"cases": [0, 1]}}
    return explained({"rule_base": base, "infer": {"points": [{"cases": x} for x in points]}})


def test_infer_names_the_conclusion_and_its_rule_in_the_users_own_words():
    """The centroid of a symmetrical triangle is its middle, however it is clipped."""
    rules = ["if cases is low then beds is middle", "if cases is high then beds is middle"]
    result = inferred([0.75, 0.5], rules)
    assert said(result).startswith(
        'For cases = 0.75 the rules give beds = 5 (closest to "middle"), chiefly by rule 2, which holds to a degree of'
        " 0.75 out of 1. Over all 2 points"
    )
    assert 'Para cases = 0,75, as regras dão beds = 5 (mais próximo de "middle")' in said(result, "pt")
    assert answer_tables(result, "pt")[1].rows == [[f"2. {rules[1]}", "0,75"], [f"1. {rules[0]}", "0,25"]]
    assert charts(result, "pt")[0].x_title == "cases"


def test_infer_says_when_rules_that_disagree_are_averaged():
    result = inferred([0.5], ["if cases is low then beds is small", "if cases is high then beds is large"])
    assert_says(said(result), "beds = 5", "a compromise that none of them concludes")
    assert_says(result.tables["findings"]["text"][0], "only by averaging rules that disagree")


def test_infer_says_when_an_input_is_beyond_its_range():
    rules = ["if cases is not high then beds is small"]
    assert_says(said(inferred([0.5, 7], rules)), "For cases = 7, the value of cases lies outside")
    assert "outside" not in said(inferred([0, 0.5], rules, {"high": {"triangle": [0.4, 1, 1]}}))


def test_infer_says_when_no_rule_fits_well():
    result = inferred([0.95], ["if cases is low then beds is small"])
    assert_says(said(result), "this is unreliable", "only holds to a degree of 0.05")


@pytest.mark.parametrize("points", [[], [0.1]])
def test_infer_says_where_no_rule_fires(points):
    result = inferred(points, ["if cases is low then beds is small"], {"low": {"triangle": [0, 0, 0.6]}})
    assert "No rule fires in 40% of the inputs' ranges" in said(result)
    assert charts(result)[0].caption.endswith("It is blank where no rule fires.")


def test_a_fault_in_a_rule_is_explained_in_portuguese():
    base = {"inputs": {"cases": RAMP}, "outputs": {"beds": LEVELS}, "rules": ["if cases is lo then beds is small"]}
    message = refusal({"language": "pt", "rule_base": base, "infer": {}})
    assert 'termo desconhecido "lo" para cases' in message


def system(change, end, terms=RAMP, **options):
    """The rules always give a push of 1."""
    rules = [f"if x is {term} then push is small" for term in terms]
    base = {"inputs": {"x": terms}, "outputs": {"push": LEVELS}, "rules": rules, "ranges": {"x": [0, 1]}}
    study = {"start": {"x": 0.2}, "change": {"x": change}} | options
    return explained({"rule_base": base, "time": {"end": end}, "pfuzzy": study})


def test_pfuzzy_gives_its_course_and_where_it_settles():
    """The distance from 0.8 halves at each step."""
    assert said(system("0.4*push - x/2", 3)).startswith(
        "By these rules, the curve of x goes from 0.2 to 0.725 by day 3. It can settle at 0.8."
    )


def test_pfuzzy_with_no_stable_point_says_whether_the_curve_has_levelled_off():
    assert_says(said(system("0.1*push", 3)), "still changing")
    level = system("0*push", 3)
    assert_says(said(level), "nearly levelled off")
    assert "Stable resting points found" not in headlines(level)


def test_pfuzzy_says_when_the_run_leaves_the_ranges_of_the_rules():
    result = system("0.25*push", 6, {"any": {"gaussian": [0.5, 1]}})
    assert_says(said(result), "Do not rely on these figures.", "On day 4 the run leaves the ranges")


def test_pfuzzy_says_when_its_step_is_too_long():
    result = system("0.8*push - x", 3, method="euler", dt=1)
    assert_says(said(result), "Do not rely on these figures.", "The time step is too long")


def test_pfuzzy_says_when_the_rules_barely_apply():
    result = system("0.96*push - x", 3, {"low": RAMP["low"]})
    assert "the strongest rule only holds to a degree of 0.04" in said(result)


def test_only_the_built_in_rule_bases_have_translated_labels():
    result = explained(EXAMPLES / "pfuzzy-sir.yaml")
    assert_says(said(result, "pt"), "a curva de Infecciosos atinge o pico", "regras embutidas")
    assert headlines(result)["Infectious, at the peak"][0] == f"{result.summary['peak.I']:.1%}"
