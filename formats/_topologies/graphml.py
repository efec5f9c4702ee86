"""GraphML, read as a stream of elements. Entities, which could expand without end, are refused."""

import re
from dataclasses import dataclass, field
from html.entities import html5
from xml.parsers import expat

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError
from snfc.formats._topologies.topology import OtherFormat, Topology, TopologyBuilder, first_of

_AMPERSAND = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)(\w{1,32};)?")


def read_graphml(text: str) -> Topology:
    reader = _Reader()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    parser.EntityDeclHandler = parser.AttlistDeclHandler = _refuse_declaration
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    try:
        parser.Parse(_AMPERSAND.sub(_as_xml, body), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, line=error.lineno + skipped) from None
    except InputError as error:
        error.line = parser.CurrentLineNumber + skipped
        raise
    return reader.builder.build()


def _refuse_declaration(*_: object) -> None:
    raise InputError("the file declares XML entities or defaults, which GraphML does not need")


def _as_xml(match: re.Match[str]) -> str:
    """HTML's named characters, and a bare &, as XML writes them."""
    if match[1] in html5:
        return "".join(f"&#{ord(character)};" for character in html5[match[1]])
    return "&amp;" + (match[1] or "")


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)

    def need(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise InputError(f"a <{self.tag}> has no {attribute!r}")
        return self.attributes[attribute]


class _Reader:
    """Nested graphs are flattened, and a hyperedge becomes a node linked to each of its ends."""

    def __init__(self) -> None:
        self.builder = TopologyBuilder()
        self._open: list[_Element] = []
        self._key_names: dict[str, str] = {}
        self._graphs = self._hyperedges = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        element = _Element(name.rpartition(":")[2], attributes)
        if not self._open and element.tag not in ("graphml", "graph"):
            raise OtherFormat(f"not GraphML: the file starts with <{name[:40]}>")
        self._open.append(element)
        limits.require_within(len(self._open), limits.NESTING, "levels of nesting")
        if element.tag == "key":
            self._key_names[element.need("id")] = attributes.get("attr.name", "").lower()
        elif element.tag == "graph" and len(self._open) <= 2:
            self._graphs += 1
            if self._graphs > 1:
                raise InputError("the file holds several graphs; keep one")
        elif element.tag == "hyperedge":
            self._hyperedges += 1
            self.builder.declare(attributes.setdefault("id", f"hyperedge {self._hyperedges}"))

    def text(self, text: str) -> None:
        self._open[-1].text.append(text)

    def end(self, _: str) -> None:
        element = self._open.pop()
        attributes = element.attributes
        if element.tag in ("data", "NodeLabel"):  # the second is yEd's
            key = attributes.get("key", "label")
            owner = self._inside("node", "edge").data
            if value := "".join(element.text).strip():
                owner.setdefault(self._key_names.get(key) or key.lower(), value)
        elif element.tag == "node":
            label = first_of(attributes | element.data, ("label", "name"))
            self.builder.declare(element.need("id"), label or "")
        elif element.tag == "edge":
            default = self._inside("graph").attributes
            directed = default.get("edgedefault", default.get("defaultedgetype")) == "directed"
            if own := attributes.get("directed", default.get("directed")):  # a graph's, in XGMML
                directed = own.lower() in ("true", "1")
            self.builder.link(element.need("source"), element.need("target"), directed)
        elif element.tag == "endpoint":
            self.builder.link(element.need("node"), self._inside("hyperedge").need("id"), False)

    def _inside(self, *tags: str) -> _Element:
        return next((e for e in reversed(self._open) if e.tag in tags), _Element(tags[0], {}))
