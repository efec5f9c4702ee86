"""What a run will do, apart from where it runs."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import pydantic

from snfc.coding._checks.upstream import Focus, is_large
from snfc.coding._files.document import Model
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet, Network
from snfc.coding._model.observers import Coalition
from snfc.coding._model.problem import Problem
from snfc.formats._tables.numbers import Encoding
from snfc.orchestrator._planning.faults import Faults
from snfc.protocols._config import Overheard, Role, RunId, Share, Timing, overheard
from snfc.protocols._frames import FrameFormat
from snfc.protocols._topics import Access, orchestrator_access, position_of

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bound


def role_of(network: Network, name: str) -> Role:
    """A key node is a source with no message. A sink stays one, whatever else it holds."""
    if name in network.sinks:
        return "sink"
    if name in network.messages_at or name in network.key_nodes:
        return "source"
    return "dealer" if name == network.dealer else "relay"


class EavesdropperPlan(Model):
    """One eavesdropper: the edges that it hears, and the sets of them that it attacks.

    With `every_set`, all wiretap sets are measured from its samples, attacked or not.

    A *spy* has one of the `coalitions` for each set, and `every_set` then means all coalitions. Its
    edges include shares of dealt keys. `guessed` is the number of its guesses, where that is known.
    """

    edges: list[EdgeIndex]
    sets: list[list[EdgeIndex]]
    every_set: bool = False
    coalitions: list[list[str]] = pydantic.Field(default_factory=list)
    guessed: int | None = None

    @classmethod
    def on(cls, edges: Sequence[EdgeIndex], nodes: Sequence[str] = ()) -> Self:
        """One that attacks all its edges together, for the coalition of `nodes`, if any."""
        sets = [list(edges)] if edges else []
        return cls(edges=list(edges), sets=sets, coalitions=[list(nodes)] if nodes else [])

    @property
    def observers(self) -> list[tuple[EdgeSet, Coalition]]:
        """Each set with its coalition, which may be empty."""
        pairs = itertools.zip_longest(self.sets, self.coalitions, fillvalue=())
        return [(tuple(edges), tuple(nodes)) for edges, nodes in pairs]

    def focus(self, code: LinearCode) -> Focus | None:
        """The part of the secret that its samples are set against; None for the whole."""
        if self.coalitions or not is_large(code, self.every_set):
            return None
        return Focus(code, [*map(tuple, self.sets)], self.every_set)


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
    def find(cls, problem: Problem) -> Self | None:
        from snfc.coding._bounds.compute import best_bound

        bound = best_bound(problem, time_limit=2)
        return cls.of(bound) if bound.witness else None


Stretch = Literal["tests", "random", "fixed-0", "fixed-1", "second", "third"]
"""What a probe is for. The taps are measured on `tests`. The others serve the audit of keys:
uniform messages, messages held at zero or at a random value, and two further lives of each source,
which get the same uniform messages, so that nothing but fresh randomness makes their keys differ.
"""


class Block(NamedTuple):
    """The generations that travel in one frame: a planned block, or a piece of one.

    `start` is the number of the first, and is negative in a probe. `tests` test generations go
    before them, and appear in no count.
    """

    number: int
    start: int
    generations: int
    planned: range  # the generations of the planned block
    stretch: Stretch | None = None  # of a probe
    tests: int = 0

    @property
    def probe(self) -> bool:
        return self.start < 0

    @property
    def fixed(self) -> bool:
        return self.stretch in ("fixed-0", "fixed-1")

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

    Where keys are audited, further probes follow those: so many blocks of each of the `stretches`.
    `hides_all` says that the code must hide every message, whatever the problem's secret.
    The `separate_edges` do not cross the main broker.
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
    stretches: dict[Stretch, int] = pydantic.Field(default_factory=dict)
    audited: list[str] = pydantic.Field(default_factory=list)
    separate_edges: list[EdgeIndex] = pydantic.Field(default_factory=list)
    hides_all: bool = False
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
        """Each worker's name by its number: the `node_numbers`, then the eavesdroppers."""
        kinds = ["spy" if each.coalitions else "eavesdropper" for each in self.eavesdroppers]
        others = [f"{kind} {kinds[: i + 1].count(kind)}" for i, kind in enumerate(kinds)]
        return dict(enumerate([*self.node_numbers, *others], 1))

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        """The nodes in topological order, then the dealer if there is one."""
        network = self.problem.network
        names = [*network.nodes, *[network.dealer] * bool(self.linear.dealt)]
        return {node: number for number, node in enumerate(names, 1)}

    @cached_property
    def eavesdropper_numbers(self) -> list[int]:
        return list(self.workers)[len(self.node_numbers) :]

    @cached_property
    def audited_edges(self) -> list[EdgeIndex]:
        """Those of the audited nodes, with their shares. The dealer's are all the shares."""
        code, audited = self.linear, self.audited
        dealt = code.shares.values() if code.network.dealer in audited else ()
        return sorted({*code.heard_by(audited), *itertools.chain(*dealt)})

    @cached_property
    def shares(self) -> list[Share]:
        code = self.linear
        return [
            Share(
                worker=self.node_numbers[v], rows=len(code.dealt[v]), edges=[*map(position_of, own)]
            )
            for v, own in code.shares.items()
        ]

    @cached_property
    def audited_channels(self) -> list[Overheard]:
        return overheard(map(position_of, self.audited_edges), self.shares, self.code.edge_symbols)

    def within_reach(self, worker: int) -> list[EdgeIndex]:
        """The separate edges that a worker sends, receives, taps, or may come to tap."""
        if worker in self.eavesdropper_numbers:
            edges = self.eavesdroppers[self.eavesdropper_numbers.index(worker)].edges
            return self.separate_edges if self.live else sorted(self._separate.intersection(edges))
        return sorted(self._separate.intersection(self.linear.heard_by([self.workers[worker]])))

    @cached_property
    def _separate(self) -> frozenset[EdgeIndex]:
        return frozenset(self.separate_edges)

    def orchestrator_access(self) -> Access:
        return orchestrator_access(self.run, [each.channel for each in self.audited_channels])

    @cached_property
    def starts(self) -> dict[Stretch, int]:
        """The first generation of each stretch that the run has, in order. All are negative."""
        blocks: dict[Stretch, int] = {"tests": self.probes, **self.stretches}
        start, starts = -sum(blocks.values()) * self.probe_block, {}
        for stretch, count in blocks.items():
            if count:
                starts[stretch] = start
                start += count * self.probe_block
        return starts

    @property
    def first_generation(self) -> int:
        return min(self.starts.values(), default=0)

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
        stretch = next((s for s, at in reversed(self.starts.items()) if at <= start < 0), None)
        return Block(number, start, -(-(end - start) // pieces), range(first, end), stretch)

    def label(self, block: Block) -> int:
        """What a planned block's test messages are derived from. An audit changes none."""
        if block.stretch == "tests":
            return (block.start - self.first_generation) // self.probe_block
        if not block.probe:
            return self.probes + block.start // self.block
        replayed = self.starts["third"] - self.starts["second"] if block.stretch == "third" else 0
        return (block.start - replayed) // self.probe_block
