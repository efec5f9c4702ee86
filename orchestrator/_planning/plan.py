"""What a run will do, apart from where it runs."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import pydantic

from snfc.coding._files.document import Model
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem
from snfc.formats._tables.numbers import Encoding
from snfc.orchestrator._planning.faults import Faults
from snfc.protocols._config import RunId, Timing
from snfc.protocols._frames import FrameFormat

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bound


class EavesdropperPlan(Model):
    """One eavesdropper: the edges that it hears, and the sets of them that it attacks.

    With `every_set`, all wiretap sets are measured from its samples, attacked or not.
    """

    edges: list[EdgeIndex]
    sets: list[list[EdgeIndex]]
    every_set: bool = False

    @classmethod
    def on(cls, edges: Sequence[EdgeIndex]) -> Self:
        """One that attacks all its edges together."""
        return cls(edges=list(edges), sets=[list(edges)] if edges else [])


class Ceiling(Model):
    """The lowest upper bound found on the rate, with the edges that give it."""

    value: Fraction
    edges: list[str]
    wiretap: list[str]
    explanation: str

    @classmethod
    def of(cls, bound: "Bound") -> Self:
        assert bound.witness
        kept = bound.witness.model_dump(include={"edges", "wiretap", "explanation"})
        return cls(value=bound.witness.value, **kept)

    @classmethod
    def find(cls, problem: Problem) -> Self:
        from snfc.coding._bounds.compute import best_bound

        return cls.of(best_bound(problem, time_limit=2))


class Block(NamedTuple):
    """The generations that travel in one frame: a planned block, or a piece of one.

    `start` is the number of the first, and is negative in a probe. `tests` test generations go
    before them, and appear in no count.
    """

    number: int
    start: int
    generations: int
    planned: range  # the generations of the planned block
    tests: int = 0

    @property
    def probe(self) -> bool:
        return self.start < 0

    @property
    def end(self) -> int:
        return self.start + self.generations

    @property
    def length(self) -> int:
        """The generations in its frames."""
        return self.tests + self.generations


class Plan(Model):
    """`generations` is None in a run without end, or while the sources have yet to say.

    With real inputs, `probes` blocks of uniform test messages go first, because leakage cannot be
    measured against data that does not vary. Where only the sources know the rows, `block_tests`
    test generations also go in every block. `flight` is how many blocks may be under way at once,
    and `pace` the least time between two.
    """

    run: RunId
    problem: Problem
    code: Code
    eavesdroppers: list[EavesdropperPlan] = pydantic.Field(alias="listeners")  # as stored
    generations: int | None = None
    block: int
    probes: int = 0
    probe_block: int = 0
    block_tests: int = 0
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
        longest = max(self.block + self.block_tests, self.probe_block)
        return FrameFormat(self.run, self.problem.gf, self.code.edge_symbols, longest)

    @cached_property
    def workers(self) -> dict[int, str]:
        """Each worker's name by its number: the nodes in topological order, then the others."""
        eavesdroppers = [f"eavesdropper {i + 1}" for i in range(len(self.eavesdroppers))]
        return dict(enumerate([*self.problem.network.nodes, *eavesdroppers], 1))

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        return {node: number for number, node in enumerate(self.problem.network.nodes, 1)}

    @cached_property
    def eavesdropper_numbers(self) -> list[int]:
        return list(self.workers)[len(self.node_numbers) :]

    def cut(self, number: int, start: int, most: int, generations: int | None) -> Block | None:
        """The block at `start` in a run of so many generations, or None past its end.

        What is left of the planned block is cut into equal pieces of `most` generations at most.
        """
        size = self.probe_block if start < 0 else self.block
        first = start - start % size
        end = first + size if generations is None else min(first + size, generations)
        if start >= end:
            return None
        pieces = -(-(end - start) // most)
        return Block(number, start, -(-(end - start) // pieces), range(first, end))

    def planned_number(self, block: Block) -> int:
        """The number that a block would have if none were cut."""
        return self.probes + block.start // (self.probe_block if block.probe else self.block)
