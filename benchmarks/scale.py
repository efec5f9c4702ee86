"""Large networks, long runs and long tables. Memory is that of all processes, broker included."""

import numpy as np
from harness import Row, Watched, run_of, scratch

import snfc


def table(rows: int) -> Watched:
    """Sum eight columns of decimals, and check every row of the output."""
    cents = np.random.default_rng(0).integers(-(10**6), 10**6, (rows, 8))
    problem = snfc.networks.tree(2, 4, 2, field="2^31-1")
    with scratch() as folder:
        inputs, output = folder / "in.csv", folder / "out.csv"
        np.savetxt(inputs, cents / 100, "%.2f", ",", header=",".join(problem.sources), comments="")
        watched = run_of(problem, "--inputs", inputs, "--output", output)
        assert np.array_equal(np.rint(100 * np.loadtxt(output, skiprows=1)), cents.sum(axis=1))
    return watched


def cost(watched: Watched) -> str:
    return f"{watched.seconds:.1f} s, {watched.peak:.0f} MB"


def growth(large: Watched, small: Watched) -> str:
    time, memory = large.seconds / small.seconds, large.peak / small.peak
    return f"time x{time:.1f}, memory x{memory:.2f} ({cost(large)})"


def measure() -> list[Row]:
    tree = snfc.networks.tree
    huge, tenth = run_of(tree(32, 31, 2)), run_of(tree(10, 9, 2))
    embedded = run_of(tree(32, 31, 2), "--broker", "embedded")
    short, long = (run_of(tree(2, 2, 2, field=256), "--generations", n * 10**7) for n in (3, 30))
    busy = run_of(tree(2, 2, 2), "--backend", "processes", "--generations", 20_000_000)
    return [
        ("1,025 nodes on the embedded broker", cost(embedded)),
        ("1,025 nodes against 101", growth(huge, tenth)),
        ("Largest worker at full speed", f"{busy.largest_worker:.0f} MB"),
        ("300 million generations against 30", growth(long, short)),
        ("A table of 1,000,000 rows against 100,000", growth(table(10**6), table(10**5))),
    ]
