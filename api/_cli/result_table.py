"""A run's result as the terminal shows it."""

from snfc._cli.common import say
from snfc.coding._errors import counted, listing
from snfc.orchestrator._judging.evidence import Tap
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.verdict import Ground, judge_tap

_ROWS = 16
_COLOURS = {"pass": "green", "fail": "red", "unknown": "yellow"}
_WORDS = {Ground.LEAK: "LEAKS", Ground.ALARM: "ALARM", None: "no leak"}


def print_result(result: RunResult) -> None:
    verdict = result.judgement
    say(result.verdict, _COLOURS[verdict.outcome])
    say()
    decoded, problem = result.decoded, result.problem
    counts = f"{decoded.correct:,} correct, {decoded.wrong:,} wrong, {decoded.missing:,} missing"
    size = f"{counted(len(problem.network.nodes), 'node')}, {counted(len(result.traffic), 'edge')}"
    brokers = counted(len({link.broker for link in result.links.values()}), "further broker")
    separate = f", {counted(len(result.links), 'edge')} on {brokers}" * bool(result.links)
    rows = [
        ["Code", f"rate {result.rate} over {problem.gf} on {size}"],
        ["Deployment", f"{result.backend}, broker {result.broker}{separate}"],
        ["Decoded", counts + (f", {decoded.unchecked:,} unchecked" if decoded.unchecked else "")],
    ]
    if result.seconds and result.latency_ms:
        speed = f"{result.edge_bytes / result.seconds / 1e6:,.1f} MB/s"
        if result.audit and result.audit.keys:  # the bytes leave its test generations out
            speed = "the time includes the audit's tests"
        latency = f"median {result.latency_ms.p50:,.1f} ms, 99% {result.latency_ms.p99:,.1f} ms"
        rows.append(["Traffic", f"{result.edge_bytes:,} bytes in {result.seconds:.2f} s ({speed})"])
        rows.append(["Latency", latency])
    if audit := result.audit:
        rows.append(
            ["Audited", f"{listing(audit.nodes)} in {counted(audit.generations, 'generation')}"]
        )
    if result.restarts:
        rows.append(["Restarted", listing(result.restarts)])
    _table(rows)
    _print_taps(result.taps)
    _print_troubled_edges(result)
    remarks = [
        reason.text for reason in verdict.because(Ground.LEAK, Ground.DEPARTURE, Ground.ALARM)
    ]
    remarks = [text for text in dict.fromkeys(remarks) if text not in result.verdict]
    if remarks or result.notes:
        say()
    for line in [*remarks[:_ROWS], *result.notes]:
        say(f"- {line}")


def _print_taps(taps: list[Tap]) -> None:
    if not taps:
        return
    say()
    rows = [["Tapped", "Predicted", "Measured", "Guessed right", "By chance", "Verdict"]]
    for tap in taps[:_ROWS]:
        rows.append(
            [
                f"spy: {tap.name}" if tap.nodes else listing(tap.edges, 6),
                str(tap.predicted),
                "?" if tap.measured is None else f"{tap.measured}{', in part' * tap.partial}",
                "-" if tap.attack_success is None else _share(tap.attack_success),
                _share(tap.chance),
                _WORDS.get(judge_tap(tap).ground, "not measured"),
            ]
        )
    _table(rows)
    if len(taps) > _ROWS:
        say(f"and {len(taps) - _ROWS} more; --json lists them")


def _print_troubled_edges(result: RunResult) -> None:
    edges = [edge for edge in result.traffic if edge.resent or edge.dropped or edge.rejected]
    if not edges:
        return
    say()
    rows = [["Edge", "Sent", "Resent", "Dropped", "Rejected"]]
    for edge in sorted(edges, key=lambda edge: -edge.resent)[:_ROWS]:
        counts = edge.sent, edge.resent, edge.dropped, edge.rejected
        rows.append([edge.id, *(f"{count:,}" for count in counts)])
    _table(rows)
    if len(edges) > _ROWS:
        say(f"and {len(edges) - _ROWS} more; --json lists them")


def _share(share: float) -> str:
    return f"{share:.1%}" if share == 0 or share >= 0.001 else f"{100 * share:.2g}%"


def _table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
