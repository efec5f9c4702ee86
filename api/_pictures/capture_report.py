"""The HTML report on a packet capture."""

from typing import Any

from snfc._pictures.cards import definitions, tap_cards, verdict_card
from snfc._pictures.drawing import shorten
from snfc._pictures.headlines import Headline
from snfc._pictures.markup import tag
from snfc._pictures.network_card import network_card
from snfc._pictures.page import problem_card, whole_page
from snfc.coding._errors import counted, listing
from snfc.coding._files.text import PathLike, write_text
from snfc.orchestrator._eavesdropping.findings import Eavesdropping
from snfc.orchestrator._judging.result import RunResult


def write_capture_report(found: Eavesdropping, path: PathLike) -> None:
    """Like a run's report, it holds samples of test messages, but no keys and no real inputs."""
    headline = _headline(found)
    # The picture and the taps' cards take a run's result, and need no more of it than this.
    known: dict[str, Any] = {
        "problem": found.problem,
        "code": found.code,
        "taps": found.taps,
        "traffic": [],
    }
    as_run = RunResult.model_construct(None, **known)
    rows = {
        "Packets": f"{found.packets:,}",
        "Frames": listing(f"{shorten(e)} ({count:,})" for e, count in found.frames.items())
        or "none",
        "Generations": f"{found.generations:,}",
        "Predicted leak": counted(found.predicted, "symbol"),
        "Measured leak": "?" if found.measured is None else counted(found.measured, "symbol"),
    }
    if found.revealed:
        rows["Revealed"] = listing(shorten(function, 120) for function in found.revealed)
    notes = tag("ul.notes", *(tag("li", note) for note in found.notes)) if found.notes else None
    capture = tag("section.card", tag("h2", "The capture"), definitions(rows), notes)
    scored = any(tap.scored for tap in found.taps)
    units = f"Leakage is in symbols of {found.problem.gf} per generation."
    main = tag(
        "main",
        tag("header.top", verdict_card(headline)),
        network_card(as_run, live=False),
        tag(
            "div.cards",
            tag("div", tap_cards(as_run), id="taps") if scored else None,
            capture,
            problem_card(found.problem),
        ),
        tag("p.caption", f"{units} This is a capture of run {found.run} of snfc."),
    )
    write_text(path, whole_page(f"snfc: {headline.title}", main, live=False).html)


def _headline(found: Eavesdropping) -> Headline:
    if not found.ok:
        return Headline(
            "bad", "The secret leaks" if found.leaks else "An alarm was raised", found.verdict
        )
    if found.measured is None:
        return Headline("unsure", "No leak by the algebra; not measured", found.verdict)
    return Headline("good", "No leak in this capture", found.verdict)
