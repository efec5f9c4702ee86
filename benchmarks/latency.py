"""The latency of one generation, against its hops times one bare MQTT delivery."""

import asyncio
import dataclasses
import statistics
import time

from harness import Row, bare_client, broker

import snfc
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions

SAMPLES = 2000


async def bare_delivery(address: snfc.BrokerAddress) -> float:
    """The median milliseconds from publishing a small message until another client has it."""
    times = []
    async with bare_client(address) as sender, bare_client(address) as receiver:
        await receiver.subscribe("bare")
        for _ in range(SAMPLES):
            began = time.perf_counter()
            await sender.publish("bare", bytes(45))
            await anext(receiver.messages)
            times.append(time.perf_counter() - began)
    return 1000 * statistics.median(times)


async def one_generation(problem: snfc.Problem) -> float:
    """The median milliseconds with one generation in a block and one block under way."""
    options = RunOptions(generations=SAMPLES, block=1, broker="mosquitto")
    with stage(problem, None, options) as staged:
        alone = dataclasses.replace(staged, plan=staged.plan.model_copy(update={"flight": 1}))
        async with alone.launch() as session:
            result = await session.conduct()
    assert result.ok and result.latency_ms, result.verdict
    return result.latency_ms.p50


def measure() -> list[Row]:
    rows = []
    cases = {
        "line of 4 edges": (snfc.networks.line(4, 1, field=256, wiretap=0), 4),
        "line of 4 double edges, tapped": (snfc.networks.line(4, 2, field=256), 4),
        "(2,2,2)-tree, tapped": (snfc.networks.tree(2, 2, 2, field=256), 2),
    }
    for name, (problem, depth) in cases.items():
        with broker("mosquitto") as address:
            bare = asyncio.run(bare_delivery(address))
        ours = asyncio.run(one_generation(problem))
        hops = depth + 2  # the clock runs from the orchestrator to the source, and from the sink
        measured = f"{ours / (hops * bare):.2f} ({ours:.2f} ms against {hops} x {bare:.3f} ms)"
        rows.append((f"Latency, {name} / hops x bare delivery", measured))
    return rows
