"""The findings, tables and maps of `cities`."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import surto
from support.findings import assert_sound_findings, headlines, said
from support.scenarios import assert_says, model
from surto.reports.charts import animation, answer_tables, charts
from surto.studies.network.name_placement import Sheet

PLACES = """id,name,population,latitude,longitude
a,Areal,1000,-12,-38
b,São Bento,4000,-12,-39
c,Cruz <b>,500,-13,-39
d,Ermo,200,-13,-38
"""
SIR = """{compartments: {S: population - I, I: 0, R: 0}, parameters: {beta: 0.4}, labels: {I: Sick},
          flows: [{from: S, to: I, rate: beta, by: I}, {from: I, to: R, rate: 0.1}]}"""
INERT = "{compartments: {X: 0, Y: population}, flows: []}"


@pytest.fixture
def run(tmp_path):
    def run_region(described=SIR, pairs="a,b,200\nb,c,200", places=PLACES, time=None, **options):
        (tmp_path / "places.csv").write_text(places)
        (tmp_path / "links.csv").write_text(f"from,to,travellers\n{pairs}\n")
        described = model(described)
        cities = {name: {"file": str(tmp_path / f"{name}.csv")} for name in ("places", "links")}
        cities |= {"exchange_every": 7, "travelling": list(described["compartments"]), "replicates": 20}
        cities |= {"start": {"a": {"I": 100}}} | options
        result = surto.run({"model": described, "time": time or {"end": 140, "step": 7}, "seed": 1, "cities": cities})
        assert_sound_findings(result)
        assert charts(result, "pt")
        answer_tables(result, "pt")
        return result

    return run_region


def test_the_answer_says_which_towns_are_reached_and_when(run):
    result = run()
    assert_says(said(result), "3 of the 4 towns by day 140 in every run", "against 1 with no travel")
    assert_says(
        said(result), "first to São Bento, on average on day 7", "hardest hit is São Bento", "Only travel is random"
    )
    assert_says(said(result, "pt"), "3 dos 4 municípios até o dia 140", "São Bento, em média no dia 7")
    assert_says(said(result), f"with a mean of {result.tables['places']['cases'].max():,.0f} new infections")
    # All who have left S were infected in some town.
    infected = 5700 - 100 - result.summary["final.S"]
    assert result.summary["new_cases"] == pytest.approx(infected, rel=1e-5)
    assert headlines(result)["New infections in all towns"][0] == f"{infected:,.0f}"
    assert headlines(result, "pt")["Novas infecções em todos os municípios"][0] == f"{infected:,.0f}".replace(",", ".")
    arrivals = [["Areal (origin)", "day 0"], ["São Bento", "day 7"], ["Cruz <b>", "day 14"]]
    assert [row[:2] for row in answer_tables(result)[0].rows] == arrivals


def test_the_spread_of_arrival_counts_only_the_runs_that_arrive(run):
    result = run(pairs="a,b,1", time={"end": 21, "step": 7}, replicates=40)
    spread = result.tables["spread"]
    reached = spread["value"][spread["variable"] == "places_reached"]
    times = np.repeat([7, 14, 21], np.rint(40 * np.diff(reached)).astype(int))
    assert 1 < len(times) < 40
    assert result.tables["places"]["arrival_sd"][1] == pytest.approx(times.std(ddof=1))
    assert_says(said(result), f"day {times.mean():.0f} (in {len(times) / 40:.0%} of runs)", "in 95% of runs")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pairs": "a,b,200\nb,c,200\nc,d,100"}, ["all 4 towns", "first to São Bento", "last to Ermo"]),
        ({"replicates": 1}, ["In a single run", "raise cities.replicates"]),
        ({"replicates": 3}, ["With only 3 runs"]),
        ({"pairs": "a,b,0.5"}, ["no new town", "No link carries a whole traveller"]),
        ({"time": {"end": 14, "step": 7}}, ["has not begun to fall in"]),
        ({"time": {"end": 14, "step": 7, "start_date": "2026-03-01"}}, ["by 15 March 2026", "on 8 March 2026"]),
        ({"time": {"end": 14, "step": 7, "unit": "week"}}, ["by week 14", "in week 7"]),
        ({"pairs": "a,b,1", "start": {"a": {"I": 20}}, "time": {"end": 7}}, ["most at risk is São Bento"]),
        ({"start": {"a": {"I": 0}}}, ["No town has a whole person infected"]),
        ({"start": {"a": {"I": 5, "S": 0, "R": 995}}, "pairs": "b,c,5"}, ["almost no new infections"]),
        ({"described": INERT, "start": {}}, ["No infected people travel"]),
    ],
)
def test_each_variant_has_its_own_words(run, options, words):
    assert_says(said(run(**options)), *words)


def test_both_maps_name_the_towns_and_draw_the_links(run):
    result = run(replicates=2)
    chart = charts(result)[0]
    assert {each["text"] for each in chart.layout["annotations"]} == {"Areal", "São Bento", "Cruz &lt;b&gt;", "Ermo"}
    assert chart.traces[0]["x"].count(None) == 2
    legend = [trace["name"] for trace in chart.traces if trace["showlegend"]]
    assert legend == ["Origin", "By day 7", "By day 14", "Not reached"]
    film = animation(result, "pt")
    at = {name["text"]: name["at"] for name in film["names"]}
    assert film["links"] == [[at["Areal"], at["São Bento"]], [at["São Bento"], at["Cruz <b>"]]]
    # Areal is east of São Bento, which is north of Cruz.
    assert at["Areal"][0] > at["São Bento"][0]
    assert at["São Bento"][1] < at["Cruz <b>"][1]
    assert film["note"].startswith("Sick por 100.000 habitantes")
    series = result.tables["series"]
    is_sick = series["variable"] == "I"
    assert film["times"][film["poster"]] == series["t"][is_sick][series["value"][is_sick].argmax()]


def test_a_local_outbreak_in_a_large_region_is_shown_close_up(run):
    rows = [f"{'ab'[i] if i < 2 else i},Town {i},1000,{i // 12},{i % 12}" for i in range(144)]
    result = run(places="\n".join(["id,name,population,latitude,longitude", *rows]), pairs="a,b,200", replicates=2)
    chart = charts(result)[0]
    assert "Only the part" in chart.caption
    assert [each["text"] for each in chart.layout["annotations"]][:2] == ["Town 0", "Town 1"]


def test_names_never_overlap_on_a_phone_or_a_desktop():
    points = np.random.default_rng(1).random((60, 2))
    sheet = Sheet(points)
    written = [sheet.write("Santo Amaro", point, 3) for point in points]
    assert 10 < sum(written) < 60
    layout = sheet.layout()
    size = np.array([70, 14])
    for pixels in (300, 440):
        scale = pixels / np.ptp(layout["xaxis"]["range"])
        centres = [
            np.array([each["x"], each["y"]]) * scale + shift + np.sign(shift) * size / 2
            for each in layout["annotations"]
            for shift in [np.array([each["xshift"], each["yshift"]])]
        ]
        assert not any(np.all(np.abs(one - other) < size) for one, other in combinations(centres, 2))


def test_a_result_of_an_earlier_release_still_draws(run):
    result = run(replicates=2)
    added = ("arrival_sd", "reached_without_travel")
    places = {name: column for name, column in result.tables["places"].items() if name not in added}
    added_figures = ("new_cases", "travellers", "hardest_hit", "first_reached")
    summary = {key: value for key, value in result.summary.items() if not key.startswith(added_figures)}
    earlier = replace(result, summary=summary, tables=result.tables | {"places": places})
    assert len(charts(earlier)) == len(charts(result))
    assert answer_tables(earlier)[0].rows[0] == ["Areal", "day 0", "100%"]
    assert animation(earlier)["names"]
