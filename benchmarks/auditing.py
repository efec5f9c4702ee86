"""What it costs to audit every node, in speed and in memory."""

import statistics

from harness import Row, scratch, watch

import snfc

ROUNDS = 3


def measure() -> list[Row]:
    rows = []
    with scratch() as folder:
        run = "run", folder / "tree.yaml", "--broker", "mosquitto", "--generations"
        for field in "2^31-1", "65521", "256":
            problem = snfc.networks.tree(2, 2, 2, field=field)
            problem.save(folder / "tree.yaml")
            generations = 30_000_000 // problem.gf.dtype.itemsize
            rates: tuple[list[float], list[float]] = [], []
            for _ in range(ROUNDS):
                for found, options in zip(rates, [("--audit", "all"), ()], strict=True):
                    result = watch(*run, generations, *options).result
                    found.append(result["edge_bytes"] / result["seconds"] / 1e6)
            audited, plain = map(statistics.median, rates)
            measured = f"{audited / plain:.2f} ({audited:.0f} against {plain:.0f} MB/s)"
            rows.append((f"Every node audited / none, GF({field})", measured))
        short, long = (watch(*run, count, "--audit", "all") for count in (20_000_000, 200_000_000))
    growth = f"memory x{long.peak / short.peak:.2f} ({long.peak:.0f} MB)"
    return [*rows, ("Every node audited, 200 million generations against 20", growth)]
