"""The network on a page: the picture, its legend, and what is shown of the part in focus."""

from xml.etree.ElementTree import Element

from snfc._pictures.formulas import edge_labels, global_formulas, local_formulas
from snfc._pictures.headlines import edge_tones, heard_tones, node_tones, spy_tones
from snfc._pictures.markup import tag
from snfc._pictures.roles import Roles
from snfc._pictures.svg import network_picture
from snfc.coding._errors import InputError, counted
from snfc.coding._model.binding import bind
from snfc.orchestrator._judging.evidence import EdgeTraffic
from snfc.orchestrator._judging.result import RunResult

_LEGEND = {
    "source": "source",
    "sink": "sink",
    "keys": "key node",
    "curious": "curious",
    "corrupted": "corrupted",
    "heard": "heard by a spy",
    "good": "tapped, no leak",
    "bad": "leak or alarm",
    "unsure": "tapped, unknown",
    "cut": "bounding cut",
    "audited": "audited node",
}


def network_card(result: RunResult, *, live: bool) -> Element:
    """page.js reads the data attributes; live.js keeps the marks and the traffic current."""
    code, heading = bind(result.problem, result.code), tag("h2", "Network")
    network, roles = code.network, Roles(result.problem, code, run=True)
    try:
        picture, groups = network_picture(roles, edge_labels(network))
    except InputError as error:
        return tag("section.card", heading, tag("p", f"It is too large to draw: {error}."))
    tones, cut = edge_tones(result), set(result.bound.edges if result.bound else [])
    heard, spied = heard_tones(result), spy_tones(result)
    traffic = {edge.id: describe_traffic(edge) for edge in result.traffic}
    formulas = zip(local_formulas(code), global_formulas(code), strict=True)
    for edge, group, (sends, carries) in zip(network.edges, groups, formulas, strict=True):
        _add_strokes(group, cut=edge.id in cut, live=live)
        group.attrib |= tag(
            "g",
            tabindex=0,
            role="button" if live else "img",
            data_id=edge.id,
            aria_pressed=_pressed(edge.id in tones) if live else None,
            data_tone=tones.get(edge.id),
            data_heard=heard.get(edge.id),
            data_sends="\n".join(sends),
            data_carries="\n".join(carries),
            data_traffic=traffic.get(edge.id, "not recorded"),
        ).attrib
    audited = node_tones(result)
    for node in picture[1]:
        name = node.attrib["data-name"]
        button = live and name != roles.dealer
        node.attrib |= tag(
            "g",
            tabindex=0,
            role="button" if button else "img",
            aria_pressed=_pressed(name in spied) if button else None,
            data_tone=audited.get(name),
            data_spy=spied.get(name),
            data_holds="\n".join(roles.holdings(name)) or "nothing",
            data_decodes="\n".join(roles.decoding(name)),
            data_trust=roles.trust(name),
        ).attrib
    shown = {"source", "sink", *tones.values(), *(["good", "bad"] * live), *(["cut"] * bool(cut))}
    shown |= {"bad"} & {*spied.values()}
    present = {"audited": result.audit, "keys": network.key_nodes, "curious": roles.curious}
    shown |= {"corrupted", "heard"} if live or spied else set()
    shown |= {kind for kind, found in present.items() if found}
    keys = [tag(f"li.{kind}", text) for kind, text in _LEGEND.items() if kind in shown]
    zoom = [("out", "−", "Zoom out"), ("fit", "Fit", "Show all"), ("in", "+", "Zoom in")]
    buttons = [tag("button", text, data_zoom=way, aria_label=name) for way, text, name in zoom]
    return tag(
        "section.card.map",
        tag("header", heading, tag("ul.legend", *keys), tag("div.zoom", *buttons)),
        tag("div", picture, id="viewport"),
        _overview(picture),
        _inspector(live=live),
    )


def describe_traffic(edge: EdgeTraffic) -> str:
    troubles = {"resent": edge.resent, "dropped": edge.dropped, "rejected": edge.rejected}
    parts = [f"{counted(edge.bytes, 'byte')} in {counted(edge.sent, 'frame')}"]
    return ", ".join(parts + [f"{count:,} {word}" for word, count in troubles.items() if count])


def _pressed(pressed: bool) -> str:
    return "true" if pressed else "false"


def _add_strokes(group: Element, *, cut: bool, live: bool) -> None:
    """Under an edge's line goes a wide one to point at, and over it the moving traffic."""
    route = group[1].get("d")
    if live:
        group.insert(2, tag("path.flow", d=route))
    group.insert(1, tag("path.halo.cut" if cut else "path.halo", d=route))


def _overview(picture: Element) -> Element:
    """A small copy of a picture that is too wide for the window, with a frame on what is seen."""
    for layer, name in zip(picture, ("edges", "nodes"), strict=True):
        layer.set("id", name)
    copies = [tag("use", href=f"#{layer.get('id')}") for layer in picture]
    size = {key: picture.get(key) for key in ("viewBox", "width", "text-anchor")}
    return tag("svg", *copies, tag("rect.frame"), id="overview", aria_hidden="true", **size)


def _inspector(*, live: bool) -> Element:
    hint = "Point at an edge or a node, or reach it with Tab, to see its equations."
    clicking = "Click an edge to tap it, or a node to corrupt it; click again to undo that. "
    kinds = {
        "edge": {"sends": "Computed as", "carries": "From the sources", "traffic": "Traffic"},
        "node": {"holds": "Holds", "decodes": "Decodes", "trust": "Standing"},
    }
    rows = [
        tag("div", tag("dt", name), tag("dd", id=f"{kind}-{key}", data_key=key))
        for kind, names in kinds.items()
        for key, name in names.items()
    ]
    return tag(
        "div",
        tag("p.muted", clicking * live + hint, id="edge-name"),
        tag("dl.rows", *rows),
        id="inspector",
    )
