"""`verify` over a million different wiretap sets, against a loop of galois ranks on a sample."""

import time

import galois
import numba
import numpy as np

from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.verify import verify
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem

EDGES, TAPS = 183, 3  # 1,004,731 sets
SAMPLE = 200


def measure() -> list[tuple[str, str]]:
    """Rows of (what, measured)."""
    numba.set_num_threads(1)  # the idle threads of galois would count as its processor time
    return [_compare(order) for order in (65521, 256)]


def _compare(order: int) -> tuple[str, str]:
    code = _shares(order)
    if len(Exposure.of_code(code).alike()) != EDGES:
        raise AssertionError("some edges carry the same span, so verify would skip sets")
    start = time.process_time()
    result = verify(code)
    ours = time.process_time() - start
    if not result.ok:
        raise AssertionError("verify did not clear every set")
    theirs = _galois_seconds_per_set(code) * result.sets_total
    times = f"{ours:.2f} s against an estimated {theirs:,.0f} s"
    what = f"verify, {result.sets_total:,} wiretap sets, {code.field}, against galois"
    return what, f"{theirs / ours:,.0f} times ({times})"


def _shares(order: int) -> LinearCode:
    """Shamir's sharing of one message over parallel edges: secure, and no two edges alike."""
    problem = Problem(
        field=order,
        sources=["s"],
        sink="t",
        edges=[{"from": "s", "to": "t", "count": EDGES}],
        target="sum",
        secret="sum",
        wiretap=TAPS,
    )
    field = problem.gf
    points = np.arange(1, EDGES + 1, dtype=field.dtype)
    powers = [np.ones_like(points)]
    for _ in range(TAPS):
        powers.append(field.mul(powers[-1], points))
    return LinearCode(problem, 1, 1, [TAPS], list(np.array(powers).T[:, None]))


def _galois_seconds_per_set(code: LinearCode) -> float:
    """The leakage of random sets from two ranks each, after a first set has warmed galois up."""
    reference = galois.GF(code.field.order)
    secret = code.lift(code.problem.secret_matrix)
    rng = np.random.default_rng(0)
    seconds = []
    for _ in range(SAMPLE + 1):
        rows = code.vectors_of(rng.choice(EDGES, TAPS, replace=False))
        tapped, both = reference(rows), reference(np.vstack([rows, secret]))
        start = time.process_time()
        leak = np.linalg.matrix_rank(tapped) + len(secret) - np.linalg.matrix_rank(both)
        seconds.append(time.process_time() - start)
        if leak:
            raise AssertionError("galois finds a leak that verify does not")
    return float(np.mean(seconds[1:]))


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
