"""What separate links cost against one broker, and what they take off the busiest broker."""

import asyncio
import statistics

import psutil
from harness import Row, scratch, watch

import snfc
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions

ROUNDS = 3
FORMS = ("per-node", None)
GENERATIONS = 200_000


async def busiest(problem: snfc.Problem, form: str | None) -> float:
    """The most bytes that any Mosquitto of a run read for a generation, by the kernel's count."""
    options = RunOptions(broker="mosquitto", edge_brokers=form, generations=GENERATIONS, taps=[])
    with stage(problem, None, options) as staged:
        async with staged.launch() as session:
            family = psutil.Process().children(recursive=True)
            before = {p: p.io_counters().read_chars for p in family if p.name() == "mosquitto"}
            assert (await session.conduct()).ok
            return max(p.io_counters().read_chars - n for p, n in before.items()) / GENERATIONS


def measure() -> list[Row]:
    rates: dict[str | None, list[float]] = {form: [] for form in FORMS}
    starts: dict[str | None, list[float]] = {form: [] for form in FORMS}
    with scratch() as folder:
        snfc.networks.tree(2, 2, 2, field=256).save(folder / "tree.yaml")
        for _ in range(ROUNDS):
            for form in FORMS:
                options = "--broker", "mosquitto", *(("--edge-brokers", form) if form else ())
                long = watch("run", folder / "tree.yaml", *options, "--generations", 30_000_000)
                rates[form].append(long.result["edge_bytes"] / long.result["seconds"] / 1e6)
                starts[form].append(watch("run", "ring", *options).seconds)
    apart, one = map(statistics.median, rates.values())
    slow, quick = map(statistics.median, starts.values())
    rows = [
        (
            "Edge bytes, a broker at each node / one",
            f"{apart / one:.2f} ({apart:.0f} against {one:.0f} MB/s)",
        ),
        ("`snfc run ring`, the same", f"{slow / quick:.2f} ({slow:.2f} against {quick:.2f} s)"),
    ]
    for size in 2, 4, 8, 16:
        problem = snfc.networks.tree(size, size, 2, field=256)
        apart, one = (asyncio.run(busiest(problem, form)) for form in FORMS)
        name = f"Busiest broker, ({size},{size},2)-tree of {len(problem.network.edges)} edges"
        rows.append((name, f"{apart:.0f} bytes a generation, against {one:.0f} on one broker"))
    return rows
