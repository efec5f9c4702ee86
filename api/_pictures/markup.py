"""HTML and SVG are built as trees, so that a user's text can never become markup."""

import re
from xml.etree.ElementTree import Element, tostring

Child = Element | str | None

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def tag(name: str, /, *children: Child, **attributes: str | float | None) -> Element:
    """An element. "p.note.small" gives classes, `aria_label` is aria-label, None is left out."""
    name, *classes = name.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        if value is not None:
            text = _legal(value) if isinstance(value, str) else number(value)
            element.set(key.replace("_", "-"), text)
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + _legal(child)
        elif child:
            element.text = (element.text or "") + _legal(child)
    return element


def as_html(element: Element) -> str:
    return tostring(element, encoding="unicode", method="html")


def as_xml(element: Element) -> str:
    return tostring(element, encoding="unicode")


def number(value: float) -> str:
    """A coordinate, with no more digits than can be seen."""
    return f"{value:.1f}".removesuffix(".0")


def _legal(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)
