"""What `automaton` says, and how it labels and colours its states."""

import pytest

import surto
from support.findings import assert_sound_findings, said
from surto.reports.charts import animation, charts


def run(end, **options):
    return surto.run({"time": {"end": end}, "seed": 1, "automaton": options})


def test_the_peak_is_that_of_sierpinskis_triangle():
    # Under rule 90, step t has two to the power of the number of ones in t's binary digits.
    result = run(20, size=[64], elementary=90)
    assert said(result).startswith("The peak in On is 16 cells, on day 15. It ends at 4 cells, on day 20.")
    assert "O pico de Ligadas é de 16 células" in said(result, "pt")
    assert_sound_findings(result)


@pytest.mark.parametrize(
    "options",
    [
        {"forest_fire": {"density": 0.8}},
        {"mobile_sir": {"beta": 2, "recovery": 0.3}, "replicates": 3},
        {"carriage": {"duration": 3, "local": 0.2, "attendance": 0.5}},
        {"life": "B3/S23"},
        {"excitable": {}},
        {"totalistic": {"code": 777, "colours": 3}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_player_and_the_chart_give_a_state_one_label_and_one_colour(options):
    result = run(15, size=[12, 12], **options)
    film = animation(result, "pt")
    traces = {trace["name"]: trace for trace in charts(result, "pt")[1].traces}
    assert not set(film["state_labels"]) & set(film["states"])
    for label, fill, stroke in zip(film["state_labels"], film["colours"], film["line_colours"], strict=True):
        assert traces[label]["line"]["color"] == stroke
        assert stroke in (fill, "#7d8994")
    assert_sound_findings(result)
