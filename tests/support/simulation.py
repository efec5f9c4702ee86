"""Whole runs in memory: the real state machines on a broker that loses, repeats and reorders.

Workers and the broker crash, workers are started twice, and frozen ones return, replaced or not.

`PYTHONPATH=tests python tests/support/simulation.py 1000` runs that many schedules.
"""

import heapq
import itertools
import random
import sys
from functools import cache

import numpy as np
from paho.mqtt.client import topic_matches_sub

import snfc
from snfc.nodes._serve import make_worker
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from support import wider

BLOCKS = 20
MISHAPS = ["crash", "freeze", "duplicate", "replace", "twins"]
RELAYING_SOURCE = [("a", "b"), ("a", "t"), ("a", "v"), ("b", "v"), ("b", "t"), ("v", "t")]
ODD_ENDS = [("idle", "v"), ("v", "dead end")]


@cache
def planned(kind):
    edges = [{"from": tail, "to": head} for tail, head in RELAYING_SOURCE + ODD_ENDS]
    problem = [
        snfc.load_problem("ring-all-secret"),
        snfc.networks.line(3, 2),
        snfc.networks.diamond().replace(
            sources=["a", "b"], sink="t", edges=edges, target="sum", secret="identity"
        ),
        wider.summation(3, 1),
    ][kind].replace(field=65521)
    code = wider.dealer_code(problem) if problem.shared_keys else None
    plan = make_plan(problem, code, RunOptions(generations=4 * BLOCKS - 1, block=4))
    timing = plan.timing.model_copy(update={"window": 8, "resend_after": 0.1, "patience": 100})
    plan = plan.model_copy(update={"timing": timing})
    return plan, Roster(plan, snfc.BrokerAddress(host="memory", port=1))


class Simulation:
    """One schedule, fixed by its seed. Party 0 is the coordinator.

    A worker's second copy is the party with its number negated.
    """

    def __init__(self, seed, *, kind=None, loss=None, restarts=None, mishaps=None, ledger=None):
        self.random = rng = random.Random(seed)
        self.plan, self.roster = planned(seed % 4 if kind is None else kind)
        self.loss = rng.choice([0, 0.1, 0.3]) if loss is None else loss
        self.delay = rng.choice([0.001, 0.05, 0.3])
        self.truth = Truth(self.plan, None)
        self.outputs, self.captured = [], []
        self.coordinator = Coordinator(self.plan, self.truth, ledger(self) if ledger else self)
        self.parties = {0: self.coordinator}
        self.parties |= {n: make_worker(config) for n, config in self.roster.workers.items()}
        self.online, self.events, self.order, self.now = set(), [], itertools.count(), 0.0
        self.timers, self.readers = {}, {}
        self.tamper = lambda reader, topic, data: data
        count = rng.randrange(5) if restarts is None else restarts
        self.crashes = sorted(rng.randrange(BLOCKS) for _ in range(count))
        self.mishaps = mishaps or rng.choice([["crash"], ["crash", "freeze"], MISHAPS])
        self.frozen, self.doubled, self.failure = {}, set(), None
        for party in self.parties:
            self.later(rng.random(), self.connect, party)

    def settle(self, settled):
        self.outputs.append((settled.block, settled.decoded.copy()))
        self.captured.append(bool(settled.captures))

    def compare(self, eavesdropper, block, versions):
        pass

    def later(self, delay, action, *arguments):
        heapq.heappush(self.events, (self.now + delay, next(self.order), action, arguments))

    def connect(self, party):
        if party in self.frozen:
            self.frozen[party].append((self.connect, party))
            return
        self.online.add(party)
        self.parties[party].connected(self.now)
        self.flush(party)

    def deliver(self, party, topic, data):
        if party in self.frozen:  # it waits in the socket
            self.frozen[party].append((self.deliver, party, topic, data))
        elif party in self.online and (data := self.tamper(party, topic, data)):
            self.parties[party].receive(topic, data, self.now)
            self.flush(party)

    def wake(self, party):
        if party in self.frozen:
            self.frozen[party].append((self.wake, party))
        elif party in self.online and self.timers.get(party) <= self.now + 1e-9:
            self.timers[party] = float("inf")
            self.parties[party].tick(self.now + 1e-9)
            self.flush(party)

    def flush(self, party):
        machine, rng = self.parties[party], self.random
        for topic, data in machine.outbox:
            if topic not in self.readers:
                self.readers[topic] = [
                    number
                    for number, other in self.parties.items()
                    if any(topic_matches_sub(each, topic) for each in other.subscriptions)
                ]
            copies = (rng.random() >= self.loss) + (rng.random() < self.loss / 2)
            for reader in self.readers[topic] * copies:
                self.later(rng.expovariate(1 / self.delay), self.deliver, reader, topic, data)
        machine.outbox.clear()
        if machine.deadline < self.timers.get(party, float("inf")):
            self.timers[party] = machine.deadline
            self.later(max(0, machine.deadline - self.now), self.wake, party)

    def crash(self):
        """Restart a worker, which loses everything, or the broker, which drops everyone."""
        victim = self.random.choice(list(self.parties))
        for party in [victim] if victim else list(self.parties):
            if victim:
                self.parties[party] = make_worker(self.roster.workers[abs(party)])
            if party in self.online:
                self.online.discard(party)
                self.timers[party] = float("inf")
                self.later(self.random.expovariate(1 / self.delay), self.connect, party)

    def freeze(self, victim=None):
        """Halt a worker for a while. It comes back with its state and its connection."""
        victim = victim or self.random.choice(list(self.roster.workers))
        if victim not in self.frozen:
            self.frozen[victim] = []
            self.later(self.random.expovariate(0.1 / self.delay), self.thaw, victim)

    def thaw(self, party):
        for action, *arguments in self.frozen.pop(party):
            action(*arguments)

    def duplicate(self, victim=None):
        """Start a second copy of a worker, most often of a source."""
        sources = [n for n, config in self.roster.workers.items() if config.key_symbols]
        victim = victim or self.random.choice([*self.roster.workers, *sources * 3])
        if -victim not in self.parties:
            self.parties[-victim] = make_worker(self.roster.workers[victim])
            self.doubled.add(self.plan.workers[victim])
            self.readers.clear()
            self.connect(-victim)

    def replace(self):
        """Start a copy of a worker that is only frozen."""
        victim = self.random.choice(list(self.roster.workers))
        self.freeze(victim)
        self.duplicate(victim)

    def twins(self):
        """Start a second copy of every source, at about the same time."""
        for number, config in self.roster.workers.items():
            if config.role == "source":
                self.later(self.random.expovariate(1 / self.delay), self.duplicate, number)

    def run(self):
        try:
            self.play()
        except snfc.DeploymentError as error:
            self.failure = str(error)
        return self

    def play(self):
        while not self.coordinator.complete:
            self.now, _, action, arguments = heapq.heappop(self.events)
            assert self.now < 5000, "the run hangs"
            action(*arguments)
            while self.crashes and self.crashes[0] <= self.coordinator.settled:
                self.crashes.pop(0)
                mishap = getattr(self, self.random.choice(self.mishaps))
                self.later(self.random.expovariate(1 / self.delay), mishap)

    def mistakes(self):
        """What is wrong, missing or repeated in the output. The target is the sum."""
        found = []
        named = any(f"{name} is running twice" in (self.failure or "") for name in self.doubled)
        if self.failure and not named:
            found.append(f"it failed for no good reason: {self.failure}")
        count = len(self.outputs) if named else BLOCKS
        if [block.number for block, _ in self.outputs] != list(range(count)):
            found.append("blocks missing, repeated or out of order")
        for block, decoded in self.outputs:
            messages = np.array(self.truth.messages(block), np.int64)
            expected = messages.reshape(-1, *decoded.shape).sum(axis=0) % 65521
            if not np.array_equal(decoded, expected):
                found.append(f"block {block.number} is wrong")
        return found


if __name__ == "__main__":
    schedules = int(sys.argv[1])
    bad = {seed: found for seed in range(schedules) if (found := Simulation(seed).run().mistakes())}
    print(f"{schedules} schedules, {len(bad)} with a wrong, missing or repeated output", bad or "")
    sys.exit(bool(bad))
