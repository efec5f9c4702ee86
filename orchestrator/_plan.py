"""What a run will do, apart from where it runs."""

from functools import cached_property
from typing import NamedTuple

import pydantic

from snfc.coding._data.numbers import Encoding
from snfc.coding._files.document import Model
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem
from snfc.orchestrator._faults import Faults
from snfc.orchestrator._result import Ceiling
from snfc.protocols._config import RunId, Timing
from snfc.protocols._frames import FrameFormat


class Listener(Model):
    """One eavesdropper: the edges that it hears, and the sets of them that it attacks (indices).

    With `every_set`, all wiretap sets are measured from its samples, attacked or not.
    """

    edges: list[int]
    sets: list[list[int]]
    every_set: bool = False


class Block(NamedTuple):
    """`start` is the number of its first generation; it is negative in a probe."""

    number: int
    start: int
    generations: int

    @property
    def probe(self) -> bool:
        return self.start < 0


class Plan(Model):
    """`generations` is None in a run without end, or while the sources have yet to say.

    With real inputs, `probes` blocks of uniform test messages go first, because leakage cannot be
    measured against data that does not vary. `flight` is how many blocks may be under way at once,
    and `pace` the least time between two.
    """

    run: RunId
    problem: Problem
    code: Code
    listeners: list[Listener]
    generations: int | None = None
    block: int
    probes: int = 0
    probe_block: int = 0
    flight: int
    pace: float = 0
    timing: Timing
    stall: float
    timeout: float | None = None
    seed: int | None = None
    faults: Faults = pydantic.Field(default_factory=Faults)
    own_inputs: Encoding | None = None
    live: bool = False
    secure: bool | None = None
    bound: Ceiling | None = None
    notes: list[str] = pydantic.Field(default_factory=list)

    @cached_property
    def linear(self) -> LinearCode:
        return bind(self.problem, self.code)

    @cached_property
    def frame_format(self) -> FrameFormat:
        longest = max(self.block, self.probe_block)
        return FrameFormat(self.run, self.problem.gf, self.code.edge_symbols, longest)

    @cached_property
    def workers(self) -> dict[int, str]:
        """Each worker's name by its number: the nodes in topological order, then the listeners."""
        listeners = [f"eavesdropper {i + 1}" for i in range(len(self.listeners))]
        return dict(enumerate([*self.problem.network.nodes, *listeners], 1))

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        return {node: number for number, node in enumerate(self.problem.network.nodes, 1)}

    @cached_property
    def listener_numbers(self) -> list[int]:
        return list(self.workers)[len(self.node_numbers) :]

    def block_at(self, number: int, generations: int | None) -> Block | None:
        """A block of a run of so many generations, or None past its end."""
        if number < self.probes:
            return Block(number, -1, self.probe_block)
        start = (number - self.probes) * self.block
        left = self.block if generations is None else generations - start
        return Block(number, start, min(self.block, left)) if left > 0 else None
