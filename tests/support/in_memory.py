"""A judged run on a faultless broker in memory, and traffic that is computed by hand.

Both use `pair`: s1 sends m + k on e1 and k on e2, s2 does the same on e3 and e4, and the relay v1
sends e1 + e3 on e5 and e2 + e4 on e6 to the sink t.
"""

from collections import Counter
from functools import cache
from types import SimpleNamespace

import numpy as np
from paho.mqtt.client import topic_matches_sub

import snfc
from snfc.formats._tables.inputs import open_inputs
from snfc.nodes._serve import make_worker
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._deployment.interface import Deployment
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._judging.judge import Judge
from snfc.orchestrator._judging.summary import summarise
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan

Q = 65521
ROWS = {"e1": [1, 1], "e2": [0, 1], "e3": [1, 1], "e4": [0, 1]}
ROWS |= {"e5": [1, 0, 1, 0], "e6": [0, 1, 0, 1]}
matches = cache(topic_matches_sub)


def pair(width=1, field=Q, rows=None, **changes):
    """The problem and its code, `width` times side by side, with other `rows` on some edges."""
    eye = np.eye(width, dtype=int)
    edges = {edge: np.kron([row], eye).tolist() for edge, row in (ROWS | (rows or {})).items()}
    sizes = {"message_symbols": width, "edge_symbols": width}
    code = snfc.Code(field=field, key_symbols={"s1": width, "s2": width}, edges=edges, **sizes)
    changes = {"secret": "identity", "wiretap": 1} | changes
    return snfc.networks.tree(1, 2, 2, field=field).replace(**changes), code


@cache
def plan_of(width=1, field=Q, **options):
    return make_plan(*pair(width, field), RunOptions(**{"seed": 1} | options))


def drawn(seed, *shape, field=Q):
    return np.random.default_rng(seed).integers(0, field, shape)


def carried(messages, keys, field=Q):
    """The six edges' symbols, from arrays shaped (sources, width, generations)."""
    (m1, m2), (k1, k2) = messages, keys
    return np.array([m1 + k1, k1, m2 + k2, k2, m1 + m2 + k1 + k2, k1 + k2]) % field


def table_of(problem, columns):
    return open_inputs(columns, problem, precision=None, modular=True)


class MemoryRun:
    """`tamper(reader's name, topic, data)` gives the messages that arrive in place of one."""

    def __init__(self, plan, *, nodes=None, tamper=None, table=None, own=None, output=None):
        self.plan, self.nodes, self.own, self.now = plan, nodes or {}, own or {}, 0.0
        self.tamper = tamper or (lambda reader, topic, data: [data])
        truth = Truth(plan, table)
        self.judge = Judge(plan, truth, output)
        self.coordinator = Coordinator(plan, truth, self.judge)
        roster = Roster(plan, snfc.BrokerAddress(host="memory", port=1))
        self.configs = {config.name: config for config in roster.workers.values()}
        self.parties = {"orchestrator": self.coordinator}
        self.coordinator.connected(0)
        for name in self.configs:
            self.start(name)

    def start(self, name):
        worker = make_worker(self.configs[name], self.own.get(name), self.nodes.get(name))
        self.parties[name] = worker
        worker.connected(self.now)

    def step(self):
        """Deliver all that has been sent, and say whether there was anything."""
        sent = [message for party in self.parties.values() for message in party.outbox]
        for party in self.parties.values():
            party.outbox.clear()
        for name, party in self.parties.items():
            subscriptions = party.subscriptions
            for topic, data in sent:
                if any(matches(each, topic) for each in subscriptions):
                    for arrived in self.tamper(name, topic, data):
                        party.receive(topic, arrived, self.now)
            if party.subscriptions != subscriptions:
                party.connected(self.now)
        self.now += 0.001
        return bool(sent)

    def play(self, until=lambda coordinator: False):
        while not self.coordinator.complete and not until(self.coordinator):
            if not self.step():
                self.now = max(self.now, min(party.deadline for party in self.parties.values()))
                assert self.now < 200, "the run hangs"
                for party in self.parties.values():
                    party.tick(self.now)
        return self

    def finish(self, **options):
        self.play().coordinator.stop(self.now)
        while self.step():
            pass
        return self.result(**options)

    def result(self, *, isolated=True, failure=None, heard_before=(), roster=None):
        broker = SimpleNamespace(name="memory", isolated=isolated)
        deployment = Deployment(broker, broker, None, roster)
        counts = {"restarts": Counter(), "heard_before": Counter(heard_before)}
        parts = self.plan, deployment, self.coordinator, self.judge
        return summarise(*parts, started="now", failure=failure, final=True, **counts)
