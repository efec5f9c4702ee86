"""Print the table of the performance page: `python benchmarks/run.py [PART ...]`.

It needs `pip install -e '.[bench]'`, Mosquitto, Linux and an otherwise idle machine.
"""

import importlib
import os
import sys

PARTS = [
    "throughput",
    "auditing",
    "links",
    "secure_sums",
    "encoding",
    "verifying",
    "eavesdropping",
    "latency",
    "startup",
    "growth",
    "shares",
    "scale",
    "design",
]

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {min(unknown)!r}; the parts are {', '.join(PARTS)}")
    print("| Measure | Measured |\n|---|---|")
    for part in sys.argv[1:] or PARTS:
        for row in importlib.import_module(part).measure():
            print("|", " | ".join(row), "|", flush=True)
