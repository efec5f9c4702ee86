"""What the workers, the orchestrator and the broker each take, for planning a larger deployment."""

from harness import Row, run_of

import snfc

ROLES = "workers", "orchestrator", "broker"


def measure() -> list[Row]:
    packed = "--processes", 2
    rows = []
    for side in 50, 99:
        run = run_of(snfc.networks.tree(side, side, 2), *packed)
        shares = ("{} {:.0f} s, {:.0f} MB".format(role, *run.share(role)) for role in ROLES)
        rows.append((f"Processor time and memory, ({side},{side},2)-tree", "; ".join(shares)))
    run = run_of(snfc.networks.tree(2, 2, 2), *packed, "--generations", 200_000_000)
    megabytes = run.result["edge_bytes"] / 1e6
    shares = (f"{role} {1000 * run.share(role)[0] / megabytes:.1f} ms" for role in ROLES)
    return [*rows, ("Processor time for a megabyte on the edges", "; ".join(shares))]
