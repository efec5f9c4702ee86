"""What a capture holds beside the edges, which no code protects: inputs, outputs and dealt keys."""

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._checks.leakage import describe_symbols, exposing, secret_symbols
from snfc.coding._errors import listing
from snfc.coding._model.equations import in_sources
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeSet
from snfc.orchestrator._eavesdropping.heard import Traffic
from snfc.protocols._frames import Kind


class Bypass:
    """`real` says that the run had the user's rows, so that its seeds stand for tests alone."""

    def __init__(self, code: LinearCode, traffic: Traffic, *, real: bool) -> None:
        self._code, self._reported = code, traffic.reported
        nodes = dict(enumerate(code.network.nodes, 1))
        demands = {demand.node: demand.function for demand in code.problem.demands}
        self.inputs: list[str] = []
        self._tested: list[str] = []
        for number, kinds in sorted(traffic.inputs.items()):
            if number in nodes and code.own_symbols(nodes[number])[0]:
                # The orchestrator has no row of a source that reads its own, whatever it sends.
                own = kinds & {Kind.OWN, Kind.OWN_TESTED}
                if not own and (Kind.SYMBOLS in kinds or (Kind.SEED in kinds and not real)):
                    self.inputs.append(nodes[number])
                elif kinds != {Kind.OWN}:
                    self._tested.append(nodes[number])
        self.keys = [nodes.get(number, f"worker {number}") for number in sorted(traffic.keys)]
        writers = [nodes.get(number, f"worker {number}") for number in sorted(traffic.outputs)]
        self._outputs = [name for name in writers if name in demands]
        self._others = [name for name in writers if name not in demands]
        sources = [source for node in self.inputs for source in code.network.messages_at[node]]
        messages = code.field.eye(len(code.problem.sources))[sources]
        self._known = np.vstack([messages, *(demands[name] for name in self._outputs)])

    def notes(self) -> list[str]:
        sampled = list(dict.fromkeys(map(self._code.channel_name, sorted(self._reported))))
        return [
            f"The capture holds {what} {listing(names)}{how}."
            for what, names, how in [
                ("the inputs of", self.inputs, ", in the clear"),
                ("test inputs of", self._tested, ", but none of the real ones"),
                ("the dealt keys of", self.keys, ", in the clear"),
                ("the output of", self._outputs, ", in the clear"),
                (
                    "an eavesdropper's samples of",
                    sampled,
                    "",
                ),
            ]
            if names
        ]

    def findings(self) -> list[str]:
        """What is given away with no edge at all."""
        problem = self._code.problem
        if not self._known.any():
            return []
        shown = linalg.intersection(problem.gf, self._known, problem.secret_matrix)
        what = " and ".join(["inputs"] * bool(self.inputs) + ["outputs"] * bool(self._outputs))
        found = listing(in_sources(problem, shown), 4)
        return [f"the {what} in the capture reveal {found}"] if found else []

    def alarms(self, edges: EdgeSet) -> list[str]:
        """Why `edges`, which reveal nothing by themselves, may do so in this capture."""
        code, alarms = self._code, []
        if strange := [node for node in self.keys if node not in code.shares]:
            alarms.append(f"the capture holds dealt keys of {listing(strange)}, unlike the code")
        if self._others:
            alarms.append(f"the capture holds output of {listing(self._others)}, which is no sink")
        shares = (share for node in self.keys for share in code.shares.get(node, ()))
        channels = tuple(sorted({*edges, *self._reported, *shares}))
        rows = np.vstack([code.vectors_of(channels), code.lift(self._known)])
        if len(rows) > len(edges) * code.edge_symbols:
            exposure = exposing(code)(rows[None])
            if len(inside := exposure.revealed(exposure.all_edges)[0]):
                what = describe_symbols(code, secret_symbols(code, inside))
                alarms.append(f"the edges and what else the capture holds together reveal {what}")
        return alarms
