"""How long designs take, and how many small networks get their capacity proved.

Run `python benchmarks/design.py`. Times include the bound and the check of the code.
"""

import json
import time
from fractions import Fraction
from pathlib import Path

from snfc.coding._bounds.compute import bounds
from snfc.coding._design.construct import construct
from snfc.coding._errors import NoCodeError
from snfc.coding._generators import layered, tree
from snfc.coding._model.problem import Problem

SMALL_NETWORKS = Path(__file__).parents[1] / "tests" / "cases" / "small-networks.jsonl"

Row = tuple[str, str]


def timed(what: str, problem: Problem, *, all_bounds: bool = False) -> Row:
    start, notes = time.perf_counter(), ""
    if all_bounds:
        exact = [bound.exact for bound in bounds(problem).bounds.values()]
        notes = f", {sum(exact)} of {len(exact)} bounds exact"
    design = construct(problem)
    seconds = time.perf_counter() - start
    return what, f"{seconds:.1f} s: rate {design.rate}, upper bound {design.upper}{notes}"


def small_networks() -> list[Row]:
    cases = [json.loads(line) for line in SMALL_NETWORKS.read_text().splitlines()]
    proved: dict[bool, list[bool]] = {True: [], False: []}
    reached = 0
    for case in cases:
        try:
            rate = construct(Problem(**case["problem"])).rate
        except NoCodeError:
            rate = Fraction(0)
        reached += rate >= Fraction(case["achieved"])
        upper = Fraction(case["bounds"]["separation"])
        proved[case["problem"]["target"] == "sum"].append(rate == upper)
    sums, others = (f"{sum(results)} of {len(results)}" for results in proved.values())
    return [
        ("Small networks: known rate reached", f"{reached} of {len(cases)}"),
        ("Small networks, the sum: capacity proved", sums),
        ("Small networks, other targets: capacity proved", others),
    ]


def measure() -> list[Row]:
    """Rows of what was measured, and the result."""
    small_tree, mesh = tree(4, 4, 3, wiretap=2), layered(8, 6, 8, 4, seed=1, wiretap=2)
    return [
        timed("Bounds and a code, (4,4,3)-tree, r = 2", small_tree, all_bounds=True),
        timed("A bound and a code, 200 edges, 8 sources, r = 2", mesh),
        timed("A bound and a code, (32,31,2)-tree, r = 1", tree(32, 31, 2)),
        *small_networks(),
    ]


if __name__ == "__main__":
    for what, measured in measure():
        print(f"{what:<50} {measured}")
