"""Runs in memory whose traffic is kept, to be written into captures."""

import random

import snfc
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan, opened_inputs
from support import packets
from support.in_memory import MemoryRun


class Recording:
    """`cut(block number)` shortens blocks, and `s1` is started again after each of `restarts`."""

    def __init__(self, problem, code, *, cut=None, restarts=(), own=None, plan=None, **options):
        self.problem, self.code, self._heard = problem, code, {}
        options = RunOptions(own_inputs=bool(own), **options)
        with opened_inputs(problem, options) as table:
            self.plan = plan or make_plan(problem, code, options, table)
            own = own and own(self.plan)
            run = MemoryRun(self.plan, table=table, own=own, tamper=self._note)
            if cut:
                run.coordinator.pacer.length = lambda _: cut(run.coordinator)
            for generation in restarts:
                run.play(lambda coordinator: coordinator.reached >= generation)  # noqa: B023
                run.step(), run.step()
                run.start("s1")
            self.result = run.finish()

    def _note(self, _reader, topic, data):
        self._heard[topic, data] = None
        return [data]

    def messages(self, *channels):
        """`channels` are edge ids, or the ends of topics."""
        index = self.problem.network.edge_index
        ends = [f"edge/{index[c] + 1}" if c in index else c for c in channels]
        return [m for m in self._heard if m[0].split("/", 2)[2] in ends]

    def attack(self, *channels, keep=None, **options):
        """With a capture for each channel, and the run's result unless another is given."""
        lists = [[*filter(keep, self.messages(channel))] for channel in channels]
        files = [
            packets.capture_of(each, size=9000, port=40000 + n) for n, each in enumerate(lists)
        ]
        return snfc.eavesdrop(self.problem, self.code, files, **{"result": self.result} | options)


def mutated(data, seed):
    """With a few bytes changed, dropped, repeated or put in."""
    rng, data = random.Random(seed), bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(data), rng.choice([150, 10**9])) + 1)
        size = rng.choice([1, 1, 2, 4, 100])
        new = [rng.randbytes(size), b"\xff" * size, bytes(size)] * 4 + [
            b"",
            data[at : at + size] * 2,
        ]
        data[at : at + size] = rng.choice(new)
    return bytes(data)
