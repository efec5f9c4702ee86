"""Text of a known width, though the reader's fonts are unknown.

Widths are estimated, and SVG is told to set the text at just that width. The estimates lie between
Helvetica and the wider DejaVu Sans, so that the usual fonts are hardly stretched or squeezed.
"""

import unicodedata
from xml.etree.ElementTree import Element

from snfc._pictures.markup import tag

_GROUPS = {
    "ijl'": 0.26,
    " I.,:;|!/\\": 0.3,
    'tfr()[]-"': 0.36,
    "J*{}": 0.46,
    "cszkvxy_?": 0.53,
    "=+<>~^#&w": 0.72,
    "mM%": 0.88,
    "W@…—→": 0.98,
}
_EMS = {character: ems for group, ems in _GROUPS.items() for character in group}
_BOLD = 1.1


def text_width(text: str, *, bold: bool = False) -> float:
    """In ems. A run of spaces is shown as one."""
    return max(0.3, sum(map(_ems, " ".join(text.split())))) * (_BOLD if bold else 1)


def fitted_text(
    text: str, size: float | None = None, *, bold: bool = False, **attributes: str | float
) -> Element:
    """A text element that is as wide as `text_width` says, in any font.

    Give the font's `size` where it is known, since more viewers understand pixels than ems.
    """
    ems = text_width(text, bold=bold)
    length = size * ems if size else f"{ems:.2f}em"
    return tag("text", text, textLength=length, lengthAdjust="spacingAndGlyphs", **attributes)


def _ems(character: str) -> float:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):  # accents and joiners
        return 0
    if unicodedata.east_asian_width(character) in "WF" or unicodedata.category(character) == "So":
        return 1
    if unicodedata.bidirectional(character) in ("R", "AL"):  # Hebrew and Arabic
        return 0.5
    plain = unicodedata.normalize("NFD", character)[0]
    return _EMS.get(plain, 0.7 if plain.isupper() else 0.6)
