"""One report of every study, in both languages, in Chromium: on a desk, on a phone and on paper."""

import functools
import io
import json
import re
from datetime import date

import pypdf
import pytest
import yaml

import surto
from support.findings import assert_sound_findings, headlines
from support.scenarios import EXAMPLES
from surto.reports.view import view
from surto.studies.core.registry import STUDIES
from surto_client.examples import bundled_scenarios

pytestmark = pytest.mark.slow

ENGLISH_WORDS = re.compile(r"\b(the|and|with|of|is|are|by|from|each|than|days|cases|beds)\b", re.I)


@functools.cache
def result_of(study):
    return surto.run(EXAMPLES / f"{STUDIES[study].example}.yaml")


def squeezed(text):
    return re.sub(r"\s", "", text).replace("ﬁ", "fi").replace("ﬂ", "fl").replace("ﬀ", "ff")


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report, and afterwards fails if a script did."""
    page = browser.new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(error))

    def open_report(result, width):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(result.save(tmp_path).as_uri())
        page.wait_for_function("[...document.querySelectorAll('.opening .chart')].every(c => c.querySelector('svg'))")
        return page

    yield open_report
    page.close()
    assert errors == []


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_opens_with_its_answer_and_fits_a_phone(study, opened):
    assert_sound_findings(result_of(study))
    result = result_of(study).in_language("pt")
    page = opened(result, 390)
    assert page.locator(".opening > *").first.inner_text() == result.findings[0]
    assert page.locator(".headlines .value").all_inner_texts() == [
        value for value, _ in headlines(result, "pt").values()
    ]
    assert page.locator(".opening figure").count() >= 1
    assert page.locator("details[open]").count() == 0
    assert (
        f"Calculado em {date.fromisoformat(result.provenance['date']):%d/%m/%Y}" in page.locator("header").inner_text()
    )

    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('svg'))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    # The example's own title, labels and names are a user's words, and stay in English.
    shown = "\n".join(page.locator(".opening, .findings, .answer-table, figure h2, figure .note").all_inner_texts())
    shown += "\n".join(page.locator(".chart text").all_text_contents())
    own = re.findall(r'"([^"]*)"', json.dumps(result.provenance["scenario"], ensure_ascii=False))
    for words in sorted(own, key=len, reverse=True):
        if ENGLISH_WORDS.search(words):
            shown = re.sub(re.escape(words), "", shown, flags=re.I)
    assert [line for line in shown.splitlines() if ENGLISH_WORDS.search(line)] == []


@pytest.mark.parametrize("study", ["situation", "control", "compare", "cities"])
@pytest.mark.parametrize("language", ["en", "pt"])
def test_on_paper_the_first_page_has_the_answer_and_no_heading_leaves_its_chart(study, language, opened):
    result = result_of(study).in_language(language)
    page = opened(result, 1100)
    # Marks at the top and the bottom of each figure show on which page those fall.
    count = page.evaluate(
        """() => [...document.querySelectorAll("figure:not(details *)")].map((figure, i) => {
            figure.querySelector("h2").append(` top${i}x`);
            figure.append(`end${i}x`);
        }).length"""
    )
    pages = [squeezed(each.extract_text()) for each in pypdf.PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    for i in range(count):
        assert [f"top{i}x" in each for each in pages] == [f"end{i}x" in each for each in pages]
        assert any(f"top{i}x" in each for each in pages)
    shown = view(result, language)
    opening = [shown["answer"], shown["caveat"], *shown["warnings"], *(each["value"] for each in shown["headlines"])]
    assert [words for words in [*opening, "end0x"] if squeezed(words) not in pages[0]] == []
    if study == "situation":
        assert squeezed(shown["findings"][0][1]) in pages[1]


@pytest.mark.parametrize("example", ["zadeh-sir", "rules-in-a-model", "ward-capacity", "carriage", "dengue"])
def test_an_example_written_in_portuguese_gives_the_same_headline_numbers(example):
    def numbers(language):
        written = yaml.safe_load(bundled_scenarios()[example].in_language(language))
        return [re.findall(r"[\d.,%]+", value) for value, _ in headlines(surto.run(written), "pt").values()]

    assert numbers("pt") == numbers("en")
