"""The player of a report's animation, in a real browser."""

from itertools import combinations

import pytest
from playwright.sync_api import expect

import surto
from support.scenarios import EXAMPLES
from surto.reports.charts import animation

pytestmark = pytest.mark.slow

# A page with only a player, which notes the box of each name that it writes on the canvas's last picture.
PAGE = """<html lang="pt-BR"><style>canvas { max-width: 100% }</style>
<div><canvas></canvas><table></table><button></button><output></output><input type="range" min="0" value="0"></div>
<script>
  const context = CanvasRenderingContext2D.prototype;
  const { clearRect, fillText } = context;
  context.clearRect = function (...area) {
    window.boxes = {};
    clearRect.apply(this, area);
  };
  context.fillText = function (text, x, y) {
    const size = this.measureText(text);
    const top = y - size.actualBoundingBoxAscent;
    window.boxes[text] = [x - size.width / 2, top, x + size.width / 2, y + size.actualBoundingBoxDescent];
    fillText.call(this, text, x, y);
  };
</script>"""


@pytest.fixture(scope="module")
def film():
    return animation(surto.run(EXAMPLES / "dengue-by-bus.yaml"), "pt")


@pytest.fixture(scope="module")
def play(browser):
    def open_page(film):
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.set_content(PAGE)
        page.add_script_tag(path=f"{surto.__path__[0]}/reports/player.js")
        page.evaluate("async film => { await surtoPlayer(document.querySelector('div'), film); }", film)
        return page

    return open_page


def test_a_map_opens_at_its_peak_and_plays_from_its_start(play, film):
    page = play(film)
    expect(page.locator("output")).to_have_text(f"t = {film['times'][film['poster']]:.0f} dias")
    expect(page.locator("button")).to_have_text(film["play"])
    assert len(page.evaluate("boxes")) == 8
    click = "() => { document.querySelector('button').click(); return document.querySelector('input').value; }"
    assert page.evaluate(click) == "0"


def test_crowded_names_do_not_overlap_or_leave_the_canvas(play, film):
    names = [{"text": f"Município {i}", "at": [20 + 60 * (i % 8), 20 + 40 * (i // 8)], "radius": 0} for i in range(40)]
    boxes = play(film | {"names": names}).evaluate("boxes")
    assert "Município 0" in boxes
    assert 2 < len(boxes) < 40
    assert min(min(box) for box in boxes.values()) >= 0
    for one, other in combinations(boxes.values(), 2):
        assert one[2] <= other[0] or other[2] <= one[0] or one[3] <= other[1] or other[3] <= one[1]


def test_labels_counts_and_dates_are_shown_as_the_page_has_them(play, film):
    frames = len(film["times"])
    changes = {"state_labels": ["Play", *"abcd"], "counts": [[22810] * 5] * frames, "dates": ["2026-03-01"] * frames}
    page = play(film | changes)
    expect(page.locator("tr").first).to_have_text("Play22.810")
    expect(page.locator("output")).to_have_text("1 de março de 2026")
