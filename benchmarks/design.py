"""How long designs take, and how many generated networks get their capacity proved.

Run `python benchmarks/design.py`. Times include the bound and the check of the code. A problem that
stays open takes the whole time limit; on a busy machine, `--cpu` counts only this process's time.
"""

import json
import sys
import time
from fractions import Fraction
from pathlib import Path

from snfc.coding._bounds.compute import bounds
from snfc.coding._design.construct import construct
from snfc.coding._errors import NoCodeError
from snfc.coding._generators import layered, tree
from snfc.coding._model.problem import Problem

CASES = Path(__file__).parents[1] / "tests" / "cases"

Row = tuple[str, str]


def timed(what: str, problem: Problem, *, all_bounds: bool = False) -> Row:
    start, notes = time.perf_counter(), ""
    if all_bounds:
        exact = [bound.exact for bound in bounds(problem).bounds.values()]
        notes = f", {sum(exact)} of {len(exact)} bounds exact"
    design = construct(problem)
    seconds = time.perf_counter() - start
    return what, f"{seconds:.1f} s: rate {design.rate}, upper bound {design.upper}{notes}"


def generated(title: str, name: str) -> list[Row]:
    """With default options, on each problem of a file of cases."""
    cases = [json.loads(line) for line in (CASES / f"{name}.jsonl").read_text().splitlines()]
    reached = proved = 0
    for case in cases:
        try:
            design = construct(Problem(**case["problem"]))
            rate, optimal = design.rate, design.optimal
        except NoCodeError as error:
            rate, optimal = Fraction(0), "no code of positive rate exists" in str(error)
        reached += rate >= Fraction(case.get("achieved") or case["capacity"])
        proved += optimal
    return [(title, f"of {len(cases)}, {reached} reach the known rate and {proved} are proved")]


def measure() -> list[Row]:
    """Rows of what was measured, and the result."""
    small_tree, mesh = tree(4, 4, 3, wiretap=2), layered(8, 6, 8, 4, seed=1, wiretap=2)
    return [
        timed("Bounds and a code, (4,4,3)-tree, r = 2", small_tree, all_bounds=True),
        timed("A bound and a code, 200 edges, 8 sources, r = 2", mesh),
        timed("A bound and a code, (32,31,2)-tree, r = 1", tree(32, 31, 2)),
        *generated("Known gaps", "known-gaps"),
        *generated("Small networks", "small-networks"),
        *generated("Medium networks", "medium-networks"),
    ]


if __name__ == "__main__":
    if "--cpu" in sys.argv:
        time.monotonic = time.perf_counter = time.process_time
    for what, measured in measure():
        print(f"{what:<50} {measured}")
