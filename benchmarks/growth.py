"""Whether cost grows in step with the network: many processes, many taps, many edges, two cores."""

import statistics
from collections.abc import Callable

from harness import Row, Watched, run_of

import snfc

ROUNDS = 3
LONG = "--generations", 100_000_000


def medians(*measures: Callable[[], float]) -> list[float]:
    """They take turns, since the machine's speed drifts."""
    rounds = [[each() for each in measures] for _ in range(ROUNDS)]
    return [statistics.median(found) for found in zip(*rounds, strict=True)]


def many_processes() -> Row:
    tree = snfc.networks.tree(9, 10, 2)
    apart = "--backend", "processes"
    many, one = medians(
        lambda: run_of(tree, *apart, sampled=False).seconds,
        lambda: run_of(tree, sampled=False).seconds,
    )
    memory = run_of(tree, *apart, "--generations", 200_000, proportional=True).peak
    return (
        "(9,10,2)-tree, whole run, `processes` / `tasks`",
        f"{many / one:.1f} ({many:.1f} against {one:.1f} s), {memory:.0f} MB proportional",
    )


def long_runs() -> list[Row]:
    tree = snfc.networks.tree(2, 2, 2, field=256)

    def rate(*options: object) -> Callable[[], float]:
        def measure() -> float:
            result = run_of(tree, *LONG, *options, sampled=False).result
            return result["edge_bytes"] / result["seconds"] / 1e6

        return measure

    plain, *others = medians(rate(), rate("--tap", "all"), rate("--processes", 2))
    names = "`--tap all` / one tap", "`--processes 2` / `tasks`"
    return [
        (f"Edge bytes, {name}", f"{own / plain:.2f} ({own:.0f} against {plain:.0f} MB/s)")
        for name, own in zip(names, others, strict=True)
    ]


def large_networks() -> list[Row]:
    def each_edge(run: Watched) -> float:
        return 1000 * run.seconds / len(run.result["traffic"])

    def cost(run: Watched) -> str:
        return f"{each_edge(run):.1f} ms an edge, {run.seconds:.1f} s, {run.peak:.0f} MB"

    tree, small, large = snfc.networks.tree, [], {}
    for shape in (2500, 1, 2), (99, 99, 2), None:
        small.append(run_of(tree(32, 31, 2)))
        if shape:
            large[shape] = run_of(tree(*shape))
    base = sorted(small, key=each_edge)[1]
    return [("(32,31,2)-tree: 1,025 nodes, designed, run and checked", cost(base))] + [
        (
            f"({a},{b},{c})-tree: {a * b + a + 1:,} nodes, time for each edge against that",
            f"{each_edge(run) / each_edge(base):.2f} ({cost(run)})",
        )
        for (a, b, c), run in large.items()
    ]


def measure() -> list[Row]:
    return [many_processes(), *long_runs(), *large_networks()]
