"""Secure sums per second, against MPyC.

The threat models differ. MPyC protects inputs from a minority of the parties themselves, over
private links; snfc trusts the nodes and protects inputs from a tap on the links.
"""

import statistics
import subprocess
import sys

from harness import Row, scratch, watch

import snfc

MPYC = """
import time
import numpy as np
from mpyc.runtime import mpc

async def main():
    field, batch, batches = mpc.SecFld(65521), 100_000, 5
    await mpc.start()
    mine = np.random.default_rng(mpc.pid).integers(0, 65521, batch)
    began = time.perf_counter()
    for _ in range(batches):
        a, b, c, d = mpc.input(field.array(mine))
        await mpc.output(a + b + c + d, receivers=0)
    seconds = time.perf_counter() - began
    await mpc.shutdown()
    print(batch * batches / seconds)

mpc.run(main())
"""


def mpyc_rate() -> float:
    """MPyC listens on every interface, so it runs in a network namespace that has only loopback."""
    with scratch() as folder:
        (folder / "sums.py").write_text(MPYC)
        inside = 'ip link set lo up && exec "$0" "$1" -M4 --no-log'
        command = ["unshare", "--map-root-user", "--net", "sh", "-c", inside]
        printed = subprocess.check_output([*command, sys.executable, folder / "sums.py"], text=True)
    return float(printed.split()[-1])


def measure() -> list[Row]:
    ours, theirs = [], []
    with scratch() as folder:
        snfc.networks.tree(1, 4, 2, field=65521).save(folder / "tree.yaml")
        for _ in range(3):
            options = "--backend", "processes", "--generations", 40_000_000
            result = watch("run", folder / "tree.yaml", *options).result
            sums = result["generations"] * result["code"]["message_symbols"]
            ours.append(sums / result["seconds"])
            theirs.append(mpyc_rate())
    rate, reference = statistics.median(ours) / 1e6, statistics.median(theirs) / 1e6
    measured = f"{rate / reference:.0f} ({rate:.1f} against {reference:.2f} million/s)"
    return [("Secure sums, processes / MPyC (another threat model)", measured)]
