"""What the bounds prove on the problems with known rates, and in how many CPU seconds.

Run `python benchmarks/bounds.py`. The clock of the time limits counts CPU seconds here, so that
the figures hold on a busy machine too.
"""

import json
import time
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

from snfc.coding._bounds import setting
from snfc.coding._bounds.compute import best_bound, tighten
from snfc.coding._model.problem import Problem

CASES = Path(__file__).parents[1] / "tests" / "cases"
FILES = {"known-gaps": "capacity", "wider-model": "capacity", "medium-networks": "achieved"}
SECONDS = 3


def measure(name: str, key: str) -> str:
    cases = [json.loads(line) for line in (CASES / f"{name}.jsonl").read_text().splitlines()]
    met, lowered = [], []
    for number, case in enumerate(cases, 1):
        problem, rate = Problem(**case["problem"]), Fraction(case[key])
        start = time.process_time()
        cheap = best_bound(problem)
        bound = tighten(problem, cheap, rate, time_limit=SECONDS)
        if bound.value == rate:
            met.append(time.process_time() - start)
        if bound is not cheap:
            lowered.append(f"line {number} from {cheap.value} to {bound.value}")
    summary = f"{len(met)} of {len(cases)} met, each within {max(met):.2f} s"
    return "; ".join([summary, *lowered])


if __name__ == "__main__":
    vars(setting)["time"] = SimpleNamespace(monotonic=time.process_time)
    for file, rate_key in FILES.items():
        print(f"{file:<16} {measure(file, rate_key)}", flush=True)
