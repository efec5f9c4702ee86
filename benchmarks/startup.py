"""`snfc run ring` from start to end, against what galois needs for its first product."""

import statistics
import subprocess
import sys
import time

from harness import SNFC, Row

GALOIS = "import galois; F = galois.GF(2**8); F.Random((4, 8)) @ F.Random((8, 8))"


def seconds(*command: str) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def measure() -> list[Row]:
    reference = seconds(sys.executable, "-c", GALOIS)
    rows = []
    for kind in "mosquitto", "embedded":
        ours = seconds(*SNFC, "run", "ring", "--broker", kind)
        measured = f"{ours / reference:.2f} ({ours:.2f} against {reference:.2f} s)"
        rows.append((f"`snfc run ring`, {kind} / starting galois", measured))
    return rows
