"""The page that the report and the live view share. It loads nothing from anywhere."""

import base64
import hashlib
from importlib import resources
from typing import NamedTuple, get_args
from xml.etree.ElementTree import Element

from snfc._pictures.cards import (
    audit_card,
    definitions,
    rate_card,
    run_card,
    tap_cards,
    verdict_card,
)
from snfc._pictures.drawing import shorten
from snfc._pictures.headlines import live_headline, node_tones, run_headline
from snfc._pictures.markup import as_html, tag
from snfc._pictures.network_card import network_card
from snfc._pictures.roles import (
    curious_nodes,
    describe_curious,
    describe_function,
    describe_holders,
    describe_secret,
    describe_sharing,
    describe_wiretap,
    in_turn,
    sinks_by_target,
)
from snfc.coding._errors import counted, listing
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._planning.plan import Ceiling
from snfc.protocols._config import KeyFault

_BESIDE = 2  # so many taps fit beside the network
_NARROW = 1100  # pixels; a wider picture gets the page's whole width


class Page(NamedTuple):
    """`policy` is a Content-Security-Policy that allows the page's own style and script alone."""

    html: str
    policy: str


def build_page(result: RunResult, *, live: bool) -> Page:
    result = result.model_copy(update={"bound": result.bound or Ceiling.find(result.problem)})
    title = "snfc live" if live else f"snfc: {run_headline(result).title}"
    return whole_page(title, _main(result, live), live=live)


def whole_page(title: str, main: Element, *, live: bool) -> Page:
    style = _asset("page.css")
    script = _asset("page.js") + (_asset("live.js") if live else "")
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'" + "; connect-src 'self'" * live
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("link", rel="icon", href="data:,"),
        tag("style", style),
    )
    root = tag("html", head, tag("body", main, tag("script", script)), lang="en")
    return Page(f"<!DOCTYPE html>\n{as_html(root)}\n", policy)


def changing_parts(result: RunResult, *, live: bool) -> dict[str, Element]:
    """What changes as a run goes on, by the id of the element that holds it."""
    return {
        "verdict": verdict_card(live_headline(result) if live else run_headline(result)),
        "taps": tap_cards(result),
        "audit": tag("div.taps", audit_card(result)),
        "run": run_card(result, live=live),
    }


def _main(result: RunResult, live: bool) -> Element:
    parts = {
        name: tag("div", part, id=name) for name, part in changing_parts(result, live=live).items()
    }
    network = network_card(result, live=live)
    narrow = all(float(svg.attrib["width"]) <= _NARROW for svg in network.iter("svg"))
    cards = [parts["taps"], rate_card(result), problem_card(result.problem), parts["run"]]
    if result.audit:  # a finding comes before the taps, which may show nothing of it
        cards.insert(int(live or "bad" not in node_tones(result).values()), parts["audit"])
    # The first cards stand beside the network: the eavesdroppers, and the rate if there is room.
    count = 0 if len(result.taps) > _BESIDE or not narrow else 1 + (len(result.taps) < _BESIDE)
    count = 1 if live else count
    stage = tag("div.stage", network, tag("div.side", *cards[:count])) if count else network
    units = f"Leakage is in symbols of {result.problem.gf} per generation."
    controls = tag(
        "div.controls",
        tag("button", "Untap all", id="untap"),
        tag("button", "Stop the run", id="stop"),
        *_key_controls(result),
    )
    return tag(
        "main" + ".live" * live,
        tag("header.top", parts["verdict"], controls if live else None),
        tag("p", id="notice", role="status") if live else None,
        stage,
        tag("div.cards", *cards[count:]),
        tag("p.caption", f"{units} This is run {result.run} of snfc."),
    )


def _key_controls(result: RunResult) -> list[Element]:
    audited = result.audit.nodes if result.audit else []
    dealer = result.problem.network.dealer
    sources = [node for node in audited if result.code.key_symbols.get(node) or node == dealer]
    if not sources:
        return []
    faults = [tag("option", f"{fault} keys", value=fault) for fault in get_args(KeyFault)]
    names = [tag("option", shorten(source), value=source) for source in sources]
    return [
        tag("select", *names, id="source", aria_label="Whose keys to break"),
        tag(
            "select",
            tag("option", "sound keys", value=""),
            *faults,
            id="fault",
            aria_label="Its keys",
        ),
    ]


def problem_card(problem: Problem) -> Element:
    network = problem.network
    sizes = {"source": network.sources, "node": network.nodes, "edge": network.edges}
    targets = [
        describe_function(problem, function) + f" at {listing(sinks)}" * (len(network.sinks) > 1)
        for sinks, function in sinks_by_target(problem)
    ]
    rows = {"Target": in_turn(targets), "Secret": describe_secret(problem)}
    if problem.secret is None:
        rows["Secret"] += "; a tap or a spy is measured against all messages"
    rows["Wiretap"] = describe_wiretap(problem)
    curious = curious_nodes(problem)
    # Whatever its keys' groups, a run has a dealer that hands them out.
    trusted = ["the dealer"] * bool(problem.shared_keys)
    trusted += [node for node in network.nodes if node not in curious]
    wider = {
        "Curious": describe_curious(problem) if curious else "",
        "Trusted": listing(trusted) if curious or problem.shared_keys else "",
        "Messages": in_turn(describe_holders(problem)),
        "Key nodes": listing(network.key_nodes),
        "Shared keys": describe_sharing(problem) if problem.shared_keys else "",
    }
    rows |= {name: text for name, text in wider.items() if text}
    rows |= {
        "Field": str(problem.gf),
        "Network": ", ".join(counted(len(items), noun) for noun, items in sizes.items()),
    }
    description = tag("p.muted", problem.description) if problem.description else None
    return tag("section.card", tag("h2", "The problem"), definitions(rows), description)


def _asset(name: str) -> str:
    return resources.files("snfc._pictures").joinpath(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
