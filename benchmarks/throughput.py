"""Edge bytes per second, against bare aiomqtt on the same kind of broker."""

import asyncio
import statistics
import time

from harness import Row, bare_client, broker, scratch, watch

import snfc

PAYLOAD = bytes(1 << 16)
WINDOWS = (4, 128)  # messages under way; the reference is the better of the two
ROUNDS = 3
CASES = [
    ("mosquitto", "256"),
    ("mosquitto", "65521"),
    ("mosquitto", "2^31-1"),
    ("embedded", "256"),
]


async def bare_rate(address: snfc.BrokerAddress, window: int, count: int = 3000) -> float:
    """Bytes per second from one client to another in this process, 64 KiB at a time at QoS 0."""
    room = asyncio.Semaphore(window)
    async with bare_client(address) as sender, bare_client(address) as receiver:
        await receiver.subscribe("bare")

        async def send() -> None:
            for _ in range(count):
                await room.acquire()
                await sender.publish("bare", PAYLOAD)

        began = time.perf_counter()
        sending = asyncio.create_task(send())
        for _ in range(count):
            await anext(receiver.messages)
            room.release()
        await sending
        return count * len(PAYLOAD) / (time.perf_counter() - began)


def measure() -> list[Row]:
    rows = []
    for kind, field in CASES:
        problem = snfc.networks.tree(2, 2, 2, field=field)
        generations = 50_000_000 // problem.gf.dtype.itemsize
        ours, bare = [], []
        with scratch() as folder:
            problem.save(folder / "tree.yaml")
            for _ in range(ROUNDS):
                with broker(kind) as address:
                    bare.append(max(asyncio.run(bare_rate(address, w)) for w in WINDOWS))
                options = "--broker", kind, "--generations", generations
                result = watch("run", folder / "tree.yaml", *options).result
                ours.append(result["edge_bytes"] / result["seconds"])
        rate, reference = statistics.median(ours) / 1e6, statistics.median(bare) / 1e6
        measured = f"{rate / reference:.2f} ({rate:.0f} against {reference:.0f} MB/s)"
        rows.append((f"Edge bytes, GF({field}), {kind} / bare aiomqtt", measured))
    return rows
