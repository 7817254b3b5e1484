"""The findings, tables and charts of `immunise` and `describe`."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import assert_says, model
from surto.networks.names import STRATEGIES
from surto.reports.charts import answer_tables, charts
from surto.studies.network.averted import random_plans
from surto.studies.network.immunisation_findings import immunisation_findings
from surto.studies.network.strategy_outcomes import strategy_name

CHAIN = [["ana", "bia"], ["bia", "caio"], ["caio", "davi"], ["davi", "eva"]]
# Two equal branches from ana.
FORK = [["ana", "bia"], ["ana", "caio"], ["bia", "davi"], ["caio", "eva"]]


def immunise(edges=CHAIN, **options):
    options = {"foci": {"ana": 1}, "contagion": 0.5, "steps": 4, "runs": 4000} | options
    given = {key: value for key, value in options.items() if value is not None}
    result = surto.run({"network": {"edges": edges}, "seed": 1, "immunise": given})
    assert_sound_findings(result)
    assert charts(result, "pt")
    answer_tables(result, "pt")
    return result


def describe(network):
    result = surto.run({"network": network, "seed": 1, "describe": {}})
    assert_sound_findings(result)
    assert charts(result, "pt")
    return result


def assert_near(figures, key, expected, row=()):
    value, low, high = (np.asarray(figures[key + suffix])[row] for suffix in ("", ".q025", ".q975"))
    assert value == pytest.approx(expected, abs=4 * (high - low) / 3.92)


def test_cases_averted_on_a_chain_match_the_closed_form():
    """The person k links from the focus is a case if k of the 4 steps transmit. A dose spares all from there on."""
    risks = np.array([15, 11, 5, 1]) / 16
    spared = np.cumsum(risks[::-1])[::-1]
    result = immunise()
    assert_near(result.tables["averted"], "averted", spared[0], row=0)
    assert_near(result.summary, "averted_at_random", spared.mean())
    assert_near(result.tables["averted"], "over_random", spared[0] - spared.mean(), row=0)
    # The size of the spread is binomial, with a variance of 1.
    table = result.tables["averted"]
    assert table["averted.q975"][0] - table["averted"][0] == pytest.approx(1.96 / np.sqrt(4000), rel=0.05)


def test_the_answer_names_the_person_the_strategy_and_the_cases_averted():
    result = immunise(contagion=1, strategies=["betweenness", "tokens_union"])
    opening = "Vaccinate bia, as chosen by the strategy “Chains of infection”: on average this averts 4 of the 5 cases"
    assert said(result).startswith(opening)
    # A random dose spares 4, 3, 2 or 1.
    assert_says(said(result), "1.5 more than choosing at random", "chooses differently does clearly worse")
    assert headlines(result)["Averted by a random choice"][0] == "2.5"
    assert said(result, "pt").startswith("Vacine bia, conforme a estratégia “Cadeias de infecção”")
    assert "1,5 a mais" in said(result, "pt")
    assert charts(result)[0].traces[0]["x"] == [4, 3, 2.5]
    assert answer_tables(result)[0].rows[1][:3] == ["Bridges between groups", "caio", "60.0%"]


def test_a_strategy_is_not_called_better_while_the_intervals_overlap():
    result = immunise(FORK, strategies=["degree", "optimised"])
    chosen = result.tables["chosen"] | {"node": np.array(["bia", "caio"], object)}
    reductions = result.tables["reductions"] | {"reduction": np.array([40.0, 42.0])}

    def comparison(margin):
        ends = {"q025": reductions["reduction"] - margin, "q975": reductions["reduction"] + margin}
        tables = result.tables | {"chosen": chosen, "reductions": reductions | ends}
        return immunisation_findings(replace(result, tables=tables)).answer[1]

    assert "“Most contacts” chooses differently, and may do as well" in comparison(1.1)
    assert "clearly worse" in comparison(0.9)
    assert "make the same choice" in said(immunise(strategies=["tokens_union", "optimised"]))


def test_nobody_is_recommended_without_a_clear_benefit():
    result = immunise(contagion=0)
    assert said(result).startswith("No clear benefit was found")
    assert "not clearly better than choosing at random" in said(result)
    assert "Whom to vaccinate" not in headlines(result)


def test_a_choice_that_is_worse_than_random_says_so():
    far_hub = [*CHAIN, ["eva", "f"], ["eva", "g"]]
    assert "worse than choosing at random" in said(immunise(far_hub, steps=3, strategies=["degree"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"foci": {"ana": 0.2, "caio": 0.9}}, "stops a suspected first case (caio)"),
        ({"foci": {"ana": 1}, "other_risks": [{"eva": 1}]}, "depends on who the first cases are"),
        ({"rewire": 1}, "if 100% of them change"),
        ({"runs": 40, "contagion": 0.1}, "With 40 simulated outbreaks"),
        ({}, "a dose protects at once"),
        ({"cut_edges": True}, "Cut the contact ana ↔ bia"),
        ({"every_focus": True, "foci": None}, "(if it is ana, start with bia)"),
        ({"every_focus": True, "foci": None, "cut_edges": True}, "(if it is ana, start with ana ↔ bia)"),
    ],
)
def test_each_variant_has_its_own_words(options, words):
    assert words in said(immunise(**options))


def test_a_long_list_is_left_to_a_table_and_numbers_are_called_people():
    star = [[0, leaf] for leaf in range(1, 13)]
    result = immunise(star, foci={0: 1}, doses=7, contagion=1)
    assert said(result).startswith("Vaccinate the 7 people listed, starting with people 1, 2 and 3")
    assert [row[1] for row in answer_tables(result)[0].rows] == list(result.tables["chosen"]["node"])
    assert "Cut the 7 listed contacts" in said(immunise(star, foci={0: 1}, doses=7, cut_edges=True))


@pytest.mark.slow
def test_a_model_gives_the_period_in_its_own_unit():
    sis = """{compartments: {S: population - I, I: 1},
              flows: [{from: S, to: I, rate: 2, by: I}, {from: I, to: S, rate: 1}]}"""
    scenario = {"network": {"edges": CHAIN}, "model": model(sis), "time": {"end": 6, "unit": "week"}, "seed": 1}
    result = surto.run(scenario | {"immunise": {"foci": {"ana": 1}, "runs": 400}})
    assert_sound_findings(result)
    assert headlines(result)["Reduction in cases"][1].endswith("by week 6")


def test_no_strategy_is_shown_by_its_key():
    assert len({strategy_name(key).in_language("pt") for key in STRATEGIES}) == len(STRATEGIES)
    result = immunise(strategies=list(STRATEGIES), rewire=0.2, runs=100)
    shown = json.dumps([vars(each) for each in (*charts(result), *answer_tables(result))]) + said(result)
    assert not [key for key in STRATEGIES if "_" in key and key in shown]


def test_a_result_of_an_earlier_release_still_draws():
    result = immunise(strategies=["degree", "optimised"])
    summary = {key: value for key, value in result.summary.items() if key.startswith(("reduction", "cases"))}
    tables = {name: table for name, table in result.tables.items() if name != "averted"}
    earlier = replace(result, summary=summary, tables=tables)
    assert [chart.title for chart in charts(earlier)] == ["Reduction in cases", "The choice, on the network"]
    assert answer_tables(earlier) == answer_tables(result)


def test_weighted_random_plans_hold_every_candidate_as_often_and_never_twice():
    plans, weights = random_plans(np.arange(10), np.arange(10.0) ** 3, 3, 5000, np.random.default_rng(1))
    assert all(len(set(plan)) == 3 for plan in plans.tolist())
    shares = np.bincount(plans.ravel(), np.repeat(weights, 3)) / len(plans)
    assert shares == pytest.approx(0.3, abs=0.03)


def test_the_random_baseline_finds_the_few_who_matter_in_a_large_network():
    """Only the four people on the chain can avert anything: 4, 3, 2 and 1 cases."""
    far = [[f"p{i}", f"p{i + 1}"] for i in range(10_000)]
    result = immunise(CHAIN + far, contagion=1, runs=200, strategies=["degree"])
    assert_near(result.summary, "averted_at_random", 10 / 10_005)
    assert result.summary["averted_at_random.q025"] > 0


def test_a_mean_of_percentages_is_shown_with_the_share_of_all_cases():
    """In one step, a dose spares one of 2, 3, 3, 3 or 2 cases, by the first case."""
    result = immunise(every_focus=True, foci=None, contagion=1, steps=1, runs=40)
    value, detail = headlines(result)["Reduction in cases"]
    assert value == "40%"
    assert_says(detail, f"{5 / 13:.0%} of all cases")


def test_a_description_agrees_with_networkx():
    graph = nx.connected_watts_strogatz_graph(60, 6, 0.1, seed=1)
    result = describe(graph)
    length = nx.average_shortest_path_length(graph)
    assert_says(said(result), "all its 60 people", "small world", f"only {length:.2g} steps")
    assert f"apenas {length:.2g} passos".replace(".", ",") in said(result, "pt")
    assert headlines(result)["Pairs of a person's contacts who also meet"][0] == f"{nx.average_clustering(graph):.0%}"
    name, degree, _ = answer_tables(result)[0].rows[0]
    assert int(degree) == graph.degree[int(name)] == max(dict(graph.degree).values())


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"edges": [*CHAIN, ["x", "y"]]}, ["2 separate parts", "at most 5", "only people who are connected"]),
        ({"edges": [["a", "b", 3]]}, ["little more than at random", "weights"]),
        ({"watts_strogatz": {"nodes": 80, "neighbours": 4, "rewire": 0}}, ["many steps", "generated at random"]),
        ({"nodes": ["a", "b"]}, ["Nobody in this network has a contact"]),
    ],
)
def test_each_shape_of_network_has_its_own_words(network, words):
    assert_says(said(describe(network)), *words)
