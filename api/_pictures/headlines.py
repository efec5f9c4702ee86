"""What the pages say of a run and of a tap.

"Secure" and the tone "good" are given last, once every doubt has been ruled out.
"""

import re
from typing import Literal, NamedTuple

from snfc._pictures.formulas import describe_wiretap
from snfc.coding._errors import counted, listing
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.result import RunResult, Tap

Tone = Literal["bad", "unsure", "good", "plain"]
_WORST_FIRST: tuple[Tone, ...] = ("bad", "unsure", "good", "plain")


class Standing(NamedTuple):
    tone: Tone
    headline: str
    detail: str


def tap_standing(tap: Tap, *, failed: bool = False) -> Standing:
    """`failed` says that the deployment broke down, so that the evidence is incomplete."""
    if tap.leaks:
        return Standing("bad", "Leak", _sentence(tap.findings))
    if tap.alarms:
        return Standing("bad", "Alarm", _sentence(tap.alarms))
    if tap.missed_blocks:
        missed = counted(tap.missed_blocks, "block")
        return Standing("unsure", "Unknown", f"Frames of {missed} were missed.")
    if tap.measured is None:
        return Standing("unsure", "Not measured", "There is too little traffic to tell.")
    if failed:
        return Standing("unsure", "Incomplete", "No leak was seen before the run failed.")
    return Standing("good", "No leak", "The traffic shows nothing of the secret.")


def edge_tones(result: RunResult) -> dict[str, Tone]:
    """For each tapped edge, the worst tone of the taps that hear it."""
    tones: dict[str, Tone] = {}
    for tap in result.taps:
        tone = tap_standing(tap, failed=bool(result.failure)).tone
        for edge in tap.edges:
            tones[edge] = min(tone, tones.get(edge, "plain"), key=_WORST_FIRST.index)
    return tones


def run_standing(result: RunResult) -> Standing:
    """The verdict on a run that has ended."""
    tone, headline = _fault(result) or _doubt(result) or ("good", "Secure")
    if tone != "bad" and not result.ok:
        tone, headline = "bad", "The run did not pass"
    return Standing(tone, headline, _objections(result) or result.verdict)


def live_standing(result: RunResult) -> Standing:
    """The verdict on the edges that are tapped now. An unfinished run is not `ok`, but no fault."""
    if fault := _fault(result):
        return Standing(*fault, _objections(result))
    if not result.taps:
        return Standing("plain", "Nothing is tapped", "Click an edge to listen in.")
    tap = result.taps[0]
    own = tap_standing(tap)
    if own.tone != "good":
        return own
    tone, headline = _doubt(result) or ("good", "Secure")
    return Standing(tone, headline, f"Tapping {listing(tap.edges)} shows nothing of the secret.")


def beyond_the_model(problem: Problem, tap: Tap) -> str | None:
    """A remark on a tap that the problem does not ask the code to withstand."""
    if isinstance(problem.wiretap, int):
        allowed = len(tap.edges) <= problem.wiretap
    else:
        allowed = any(set(tap.edges) <= set(edges) for edges in problem.wiretap)
    if allowed:
        return None
    return f"This tap is beyond what the code must withstand ({describe_wiretap(problem)})."


def _objections(result: RunResult) -> str:
    found = result.objections
    return _sentence(found[:3] + [f"and {len(found) - 3} more"] * (len(found) > 3))


def _sentence(clauses: list[str]) -> str:
    """A clause may start with a user's name, whose case must stay as it is."""
    text = "; ".join(clauses)
    return re.sub(r"^(the|on|lost|timed) ", lambda word: word[0].title(), text) + "." * bool(text)


def _fault(result: RunResult) -> tuple[Tone, str] | None:
    if result.failure:
        return "bad", "The run failed"
    if any(tap.leaks for tap in result.taps):
        return "bad", "The secret leaks"
    if not result.decodable or result.decoded.wrong:
        return "bad", "Decoding fails"
    if any(tap.alarms for tap in result.taps):
        return "bad", "An alarm was raised"
    return None


def _doubt(result: RunResult) -> tuple[Tone, str] | None:
    if result.secure is False:
        return "unsure", "The code leaks on other edges"
    if any(tap_standing(tap).tone != "good" for tap in result.taps):
        return "unsure", "Leakage was not measured"
    if result.secure is None:
        return "unsure", "Secrecy is unknown"
    if not result.taps:
        return "plain", "Decoded, with nothing tapped"
    return None
