"""Text in two languages, and its numbers and dates."""

import copy
import pickle
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surto import ScenarioError, SurtoError
from surto.errors import remedy
from surto.language import formats
from surto.language.sending import add_notes, notes_of
from surto.language.text import from_languages, in_all_languages, joined, located, looked_up, tr, translated
from surto.v1.table_pb2 import Source


def both(text):
    return tuple(in_all_languages(text).values())


def test_a_message_is_english_until_it_is_asked_for_in_portuguese():
    text = tr("{count:,} is outside the limits of {least} to {limit:,}", count=22_810, least=0.5, limit=np.int64(1000))
    assert text == "22,810 is outside the limits of 0.5 to 1,000"
    assert text.in_language("pt") == "22.810 está fora dos limites de 0,5 a 1.000"


@given(st.sampled_from(["Answer", "Infectious", "people", "1,5.0", "{name}", "{0.__class__}", "%s"]) | st.text())
def test_a_users_words_are_never_translated_or_taken_for_a_template(words):
    assert both(tr("did you mean {name}?", name=words)) == (f"did you mean {words}?", f"você quis dizer {words}?")
    assert translated(words, "pt") == words


def test_translations_survive_joining_nesting_copying_and_sending():
    inner = located("model.x", tr("{why}; remove it", why=remedy("gama", ["gamma"])))
    text = "[" + joined(" | ", [inner, "Answer"]).map(str.strip) + "]"
    expected = (
        '[model.x: did you mean "gamma"?; remove it | Answer]',
        '[model.x: você quis dizer "gamma"?; remova este item | Answer]',
    )
    source = Source(notes=["Answer"])
    add_notes(source, [text])
    old, sent = notes_of(Source.FromString(source.SerializeToString()))
    stored = from_languages(in_all_languages(text))
    for each in (text, copy.deepcopy(text), pickle.loads(pickle.dumps(text)), stored, sent):
        assert both(each) == expected
    assert both(old) == ("Answer", "Answer")


def test_an_error_is_given_in_its_language_and_can_be_part_of_another():
    error = ScenarioError(tr("did you mean {name}?", name="a\x1bb"), "time.end", 3)
    assert str(error) == r"time.end (line 3): did you mean a\x1bb?"
    error.language = "pt"
    assert str(error) == r"time.end (linha 3): você quis dizer a\x1bb?"
    outer = SurtoError(tr("{why}; remove it", why=error))
    assert str(outer) == r"time.end (line 3): did you mean a\x1bb?; remove it"
    assert outer.in_language("pt") == f"{error}; remova este item"


def test_an_empty_text_is_not_the_catalogues_header():
    assert both(looked_up("")) == ("", "")


@pytest.mark.parametrize(
    ("text", "english", "portuguese"),
    [
        (formats.number(22_810.4), "22,810", "22.810"),
        (formats.number(1.5, 2), "1.50", "1,50"),
        (formats.number(-0.2), "0", "0"),
        (formats.rounded(47.202), "47.2", "47,2"),
        (formats.rounded(0.99999), "1", "1"),
        (formats.rounded(1234.5678, 5), "1,234.6", "1.234,6"),
        (formats.rounded(1.2901e-7), "1.29E-7", "1,29E-7"),
        (formats.rounded(0.00022865, scale=4000), "under 1", "menos de 1"),
        (formats.rounded(0.00022865, scale=0.3), "under 0.001", "menos de 0,001"),
        (formats.rounded(0, scale=4000), "0", "0"),
        (formats.rounded(float("nan")), "–", "–"),
        (formats.percent(0.004), "under 1%", "menos de 1%"),
        (formats.percent(0.9996, 1), "over 99.9%", "mais de 99,9%"),
        (formats.percent(1), "100%", "100%"),
        (formats.probability(0), "under 1%", "menos de 1%"),
        (formats.probability(1), "over 99%", "mais de 99%"),
        (formats.calendar_day("2026-03-04"), "4 March 2026", "04/03/2026"),
        (tr("Computed on {day}", day=date(2026, 3, 4)), "Computed on 2026-03-04", "Calculado em 04/03/2026"),
        (formats.duration(1.0001, "month"), "1 month", "1 mês"),
        (formats.duration(2.5, "week"), "2.5 weeks", "2,5 semanas"),
        (formats.listed(["a", "b", tr("people")]), "a, b and people", "a, b e pessoas"),
    ],
)
def test_numbers_and_dates_are_written_as_each_language_writes_them(text, english, portuguese):
    assert both(text) == (english, portuguese)


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300, allow_subnormal=False))
def test_a_rounded_number_reads_back_within_three_digits_in_both_languages(value):
    english, portuguese = both(formats.rounded(value))
    assert float(english.replace(",", "")) == pytest.approx(value, rel=0.00501, abs=0)
    assert portuguese == english.translate(str.maketrans(",.", ".,"))
