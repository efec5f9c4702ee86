"""Labels keep to their boxes in fonts made here, far wider and narrower than any real one."""

import io

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from snfc._catalog import load_code, load_problem
from snfc._pictures.draw import draw
from snfc._pictures.report import write_report

pytestmark = pytest.mark.xdist_group("reports")

# The font takes the place of the first families that the pictures and the pages name.
USE_FONT = """async (bytes) => {
  for (const family of ["Helvetica", "Segoe UI"]) {
    document.fonts.add(await new FontFace(family, new Uint8Array(bytes)).load());
  }
  const context = new OffscreenCanvas(1, 1).getContext("2d");
  context.font = "100px Helvetica";
  return context.measureText("i").width / 100;
}"""
MISFITS = """(selector) => [...document.querySelectorAll(selector)].filter((label) => {
  const text = label.getBoundingClientRect();
  const frame = label.parentNode.querySelector("rect").getBoundingClientRect();
  return text.left < frame.left || text.right > frame.right || text.width < 3;
}).map((label) => label.textContent)"""


def block_font(ems):
    """Every character that the tests use is a block of this width."""
    width, pen = round(1000 * ems), TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in (0, 700), (width * 9 // 10, 700), (width * 9 // 10, 0):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "block"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys([*range(32, 0x2200), *map(ord, "東京")], "block"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (width, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Blocks", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(file := io.BytesIO())
    return list(file.getvalue())


@pytest.fixture(params=[0.15, 1.6], ids=["narrow", "wide"])
def open_in_font(request, page):
    def open_file(path):
        page.goto(path.as_uri())
        width = page.evaluate(USE_FONT, block_font(request.param))
        assert width == pytest.approx(request.param, abs=0.02)

    return open_file


def test_a_drawing(page, open_in_font, hostile, tmp_path):
    for given in (hostile,), (load_problem("ring"), load_code("ring")):
        (path := tmp_path / "drawing.svg").write_text(draw(*given), encoding="utf-8")
        open_in_font(path)
        assert page.locator("text").count() > 20 and page.evaluate(MISFITS, "text") == []


def test_a_report(page, open_in_font, ring_result, tmp_path):
    write_report(ring_result, tmp_path / "report.html")
    open_in_font(tmp_path / "report.html")
    selector = ".network text, .scatter text:not([transform])"
    assert page.locator(selector).count() == 23 and page.evaluate(MISFITS, selector) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
