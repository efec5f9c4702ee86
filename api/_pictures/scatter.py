"""An eavesdropper's guesses against the truth: noise where it is blind, a line where it is not."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from snfc._pictures.lettering import fitted_text
from snfc._pictures.markup import number, tag

_VALUES = 100  # an axis needs this many for noise to look like noise
_SIDE, _EDGE, _INSET = 200, 20, 7


def _symbols_a_dot(order: int) -> int:
    """A small field has too few values, so a dot reads several symbols as a number's digits."""
    return next(count for count in range(1, _VALUES) if order**count >= _VALUES)


def dots(points: Sequence[tuple[int, int]], order: int) -> list[tuple[float, float]]:
    """(truth, guess) between 0 and 1, for every run of `_symbols_a_dot` consecutive points.

    A dot is on the diagonal if all its guesses are right.
    """
    count = _symbols_a_dot(order)

    def share(start: int, axis: int) -> float:
        value = 0
        for point in points[start : start + count]:
            value = value * order + point[axis]
        return value / int(order**count - 1)

    return [(share(start, 0), share(start, 1)) for start in range(len(points) - count + 1)]


def scatter(points: Sequence[tuple[int, int]], order: int) -> Element:
    shown, span = dots(points, order), _SIDE - 2 * _INSET
    path = "".join(
        f"M{number(_EDGE + _INSET + truth * span)},{number(_SIDE - _INSET - guess * span)}h0"
        for truth, guess in shown
    )
    middle, count = _SIDE / 2, _symbols_a_dot(order)
    grouped = f" ({count} symbols a dot)" if count > 1 else ""
    return tag(
        "svg.scatter",
        tag("rect", x=_EDGE, y=0, width=_SIDE, height=_SIDE, rx=6),
        tag("path", d=path) if shown else tag("text", "no samples", x=_EDGE + middle, y=middle),
        fitted_text(f"truth{grouped} →", x=_EDGE + middle, y=_SIDE + 15),
        tag("text", "guess →", x=-middle, y=12, transform="rotate(-90)"),
        viewBox=f"0 -1 {_SIDE + _EDGE + 1} {_SIDE + _EDGE + 1}",
        role="img",
        aria_label=f"Guesses against the truth: {sum(x == y for x, y in shown)} of {len(shown)} "
        "dots lie on the diagonal",
    )
