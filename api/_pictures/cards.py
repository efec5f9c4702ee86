"""The parts of a page that state a result: verdict, eavesdroppers, rate and the run's figures."""

from fractions import Fraction
from xml.etree.ElementTree import Element

from snfc._pictures.drawing import shorten
from snfc._pictures.headlines import Headline, node_tones, standing, tap_headline, tapped_edges
from snfc._pictures.markup import tag
from snfc._pictures.roles import describe_given, is_given_all
from snfc._pictures.scatter import scatter
from snfc.coding._errors import counted, listing, with_stop
from snfc.coding._model.observers import coalition_name
from snfc.orchestrator._judging.evidence import Tap
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.verdict import judge_audit

_OPEN_TAPS = 6
_AUDIT_ROWS = 12
_SIGNS = {"good": "✓", "bad": "!", "unsure": "?", "plain": "–"}


def verdict_card(headline: Headline) -> Element:
    return tag(
        f"div.verdict.{headline.tone}",
        tag("span.sign", _SIGNS[headline.tone], aria_hidden="true"),
        tag("div", tag("h1", headline.title), tag("p", headline.detail)),
    )


def tap_cards(result: RunResult) -> Element:
    """One card for each eavesdropper or spy; those after the first few are folded away."""
    if not result.taps:
        text = tag("p.muted", "No edge is tapped and no node corrupted, so no leakage is measured.")
        return tag("div.taps", tag("section.card.plain", tag("h2", "Eavesdropper"), text))
    cards = [_tap_card(result, tap) for tap in result.taps]
    more = None
    if rest := cards[_OPEN_TAPS:]:
        summary = tag("summary", f"Show {counted(len(rest), 'more tap')}")
        more = tag("details", summary, tag("div.taps", *rest))
    return tag("div.taps", *cards[:_OPEN_TAPS], more)


def _tap_card(result: RunResult, tap: Tap) -> Element:
    problem = result.problem
    headline = tap_headline(problem, tap, cut_short=bool(result.failure))
    # A spy's card has rows that say what it learnt.
    said = tap.nodes and (headline.tone == "good" or (tap.predicted and len(tap.findings) == 1))
    remarks = [*([] if said else [headline.detail]), *(tap.alarms if tap.leaks else [])]
    if tap.leaks and tap.missed_blocks:
        remarks.append(f"Frames of {counted(tap.missed_blocks, 'block')} were missed.")
    success = "?" if tap.attack_success is None else _percent(tap.attack_success)
    chance, guessed = _percent(tap.chance), "No guess was scored. "
    if tap.scored:
        guessed = f"It guessed at {tap.guessed} in {counted(tap.scored, 'generation')}. "
    elif tap.nodes and is_given_all(problem, tap.nodes):
        success, chance, guessed = "–", "–", "There is nothing left to guess. "
    edges = tag("b", listing(map(shorten, tapped_edges(problem, tap)), 6))
    title = tag("h2", "Eavesdropper on ", edges)
    if tap.nodes:
        members = tag("b", coalition_name([*map(shorten, tap.nodes)]))
        title = tag("h2", "Spy of ", members)
        if edges.text:
            title = tag("h2", "Spy of ", members, ", tapping ", edges)
    return tag(
        f"section.card.tap.{headline.tone}" + ".spy" * bool(tap.nodes),
        tag("header", title, tag("span.badge", headline.title)),
        scatter(tap.points, problem.gf.order),
        tag(
            "dl.figures",
            _figure("Predicted leak", str(tap.predicted)),
            _figure(
                "Measured leak" + ", in part" * tap.partial,
                "?" if tap.measured is None else str(tap.measured),
            ),
            _figure("Guessed right", success),
            _figure("By chance", chance),
        ),
        tag(
            "footer",
            _knowledge(result, tap, headline) if tap.nodes else None,
            *(tag("p", remark) for remark in remarks),
            tag("p.muted", guessed, None if tap.nodes else standing(problem, tap)),
        ),
    )


def _knowledge(result: RunResult, tap: Tap, headline: Headline) -> Element:
    """What a coalition may know anyway, against what it learnt."""
    learnt = "nothing more" if headline.tone in ("good", "plain") else "unknown"
    if tap.predicted:
        beyond = (tap.measured or 0) > tap.predicted
        learnt = tap.guessed + ", and more than the code predicts" * beyond
    elif tap.leaks:
        learnt = "more than the code predicts"
    heard = listing(map(shorten, tap.edges), 6)
    if holders := [shorten(node) for node in tap.nodes if result.code.dealt.get(node)]:
        heard += f"; the dealt keys of {listing(holders, 6)}"
    rows = {"Hears": heard, "May know": describe_given(result.problem, tap.nodes), "Learnt": learnt}
    return tag("div.knowledge", definitions(rows), tag("p", standing(result.problem, tap)))


def audit_card(result: RunResult) -> Element | None:
    """A row for each audited node, those with a finding first."""
    if not (audit := result.audit):
        return None
    tones, verdict = node_tones(result), judge_audit(audit)
    rows = {}
    for node in sorted(audit.nodes, key=lambda node: tones[node] != "bad")[:_AUDIT_ROWS]:
        found = [f"departs on {d.edge or 'its output'}" for d in audit.departures if d.node == node]
        found = found or ["another linear map" if node in audit.variants else "applied the code"]
        if node in audit.causes:
            found.append(f"alarm: {audit.causes[node]}")
        elif node in audit.keys:
            found.append("keys passed")
        rows[shorten(node)] = listing(found, 4)
    tone = "bad" if verdict.reasons else "good" if "good" in tones.values() else "unsure"
    badge = {"bad": "Failed", "good": "Passed", "unsure": "Incomplete"}[tone]
    scope = f"{counted(len(audit.nodes), 'node')} in {counted(audit.generations, 'generation')}"
    return tag(
        f"section.card.audit.{tone}",
        tag("header", tag("h2", "Audit"), tag("span.badge", badge)),
        *(tag("p", with_stop(reason.text)) for reason in verdict.reasons[:_AUDIT_ROWS]),
        definitions(rows),
        tag("p.muted", f"It covers {scope}."),
    )


def rate_card(result: RunResult) -> Element:
    rate, bound = result.rate, result.bound
    if not bound:
        text = f"This code has the rate {rate}. No upper bound is known for this problem."
        return tag("section.card.rate", tag("h2", "Rate against the bound"), tag("p", text))
    if rate > bound.value:
        summary = "The rate exceeds the bound: no code this fast is both secure and decodable."
    elif rate < bound.value:
        summary = f"The rate is {_percent(float(rate / bound.value))} of the bound."
    elif not result.decodable or _algebra(result) is False:
        summary = "The rate equals the bound, but this code leaks or cannot be decoded."
    elif _algebra(result):
        summary = "The rate meets the bound: no secure code is faster."
    else:
        summary = "The rate equals the bound, but whether this code is secure is unknown."
    longest = max(rate, bound.value) or Fraction(1)
    return tag(
        "section.card.rate",
        tag("h2", "Rate against the bound"),
        tag(
            "div.bars",
            *_bar("This code", rate, longest, "achieved"),
            *_bar("Upper bound", bound.value, longest, "ceiling"),
        ),
        tag("p", summary),
        tag("p.muted", bound.explanation),
    )


def _bar(name: str, value: Fraction, longest: Fraction, kind: str) -> list[Element]:
    bar = tag("rect", width=f"{float(value / longest):.1%}", height="100%", rx=5)
    return [tag("span", name), tag(f"svg.{kind}", bar, aria_hidden="true"), tag("b", str(value))]


def run_card(result: RunResult, *, live: bool) -> Element:
    decoded, code = result.decoded, result.code
    counts = {"correct": decoded.correct, "wrong": decoded.wrong}
    counts["to come" if live else "missing"] = decoded.missing
    counts["not checked against the truth"] = decoded.unchecked
    shown = [f"{count:,} {word}" for word, count in counts.items() if count or word == "correct"]
    keys = counted(sum(code.key_symbols.values()), "key")
    if code.dealt_symbols:
        drawn = f"{keys} and " * any(code.key_symbols.values())
        keys = drawn + counted(code.dealt_symbols, "dealt symbol")
    rows = {
        "Generations": ", ".join(shown),
        "By the algebra": _by_the_algebra(result),
        "Code": f"{counted(code.message_symbols, 'message symbol')} a source, "
        f"{counted(code.edge_symbols, 'symbol')} an edge, {keys} in all",
        "Traffic": f"{result.edge_bytes:,} bytes in {result.seconds:,.2f} s",
        "Deployment": f"{result.backend}, broker {result.broker}",
    }
    if latency := result.latency_ms:
        rows["Latency"] = f"median {latency.p50:,.1f} ms, 99% within {latency.p99:,.1f} ms"
    for name, tally in ("Restarted", result.restarts), ("Frames rejected", result.rejected):
        if any(tally.values()):
            rows[name] = listing(f"{key} ({count:,})" for key, count in tally.items() if count)
    return tag(
        "section.card",
        tag("h2", "The run"),
        definitions(rows),
        tag("ul.notes", *(tag("li", note) for note in result.notes)) if result.notes else None,
    )


def definitions(rows: dict[str, str]) -> Element:
    return tag("dl.rows", *(_figure(name, value) for name, value in rows.items()))


def _by_the_algebra(result: RunResult) -> str:
    problem, secure = result.problem, _algebra(result)
    kinds = ["wiretap set"] * bool(problem.wiretaps.size)
    kinds += ["listed coalition"] * bool(problem.coalitions)
    if not kinds:
        return "nothing to check, since no edge can be tapped and no node is curious"
    return (
        "unknown" if secure is None else f"{'no' if secure else 'some'} {' or '.join(kinds)} leaks"
    )


def _algebra(result: RunResult) -> bool | None:
    """An older result has no basis, and its `secure` is the algebra's alone."""
    return result.basis.algebra if result.basis else result.secure


def _figure(name: str, value: str) -> Element:
    return tag("div", tag("dt", name), tag("dd", value))


def _percent(share: float) -> str:
    """Neither a rare event nor a nearly certain one is rounded to a certainty."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}".replace(".0%", "%")
