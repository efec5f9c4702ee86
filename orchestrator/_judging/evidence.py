"""What a run found, as it is stored. It judges nothing."""

from fractions import Fraction
from typing import Annotated

import pydantic
from pydantic import SerializerFunctionWrapHandler, model_serializer

from snfc.coding._files.document import Document, Model
from snfc.coding._model.code import Code
from snfc.coding._model.observers import coalition_name
from snfc.coding._model.problem import Problem
from snfc.formats._tables.numbers import MAX_PRECISION
from snfc.orchestrator._deployment.roster import Link
from snfc.orchestrator._planning.plan import Ceiling, Stretch

_Count = Annotated[int, pydantic.Field(ge=0, lt=2**62)]
_Length = Annotated[int, pydantic.Field(ge=1, lt=2**62)]
_Generation = Annotated[int, pydantic.Field(gt=-(2**62), lt=2**62)]


class Decoded(Model):
    """Generations. `unchecked` ones were decoded, but only their sources know the truth."""

    correct: int
    wrong: int
    missing: int
    unchecked: int = 0


class Tap(Model):
    """What an eavesdropper on `edges` learnt. Leakage is in symbols of GF(q) per generation.

    `predicted` comes from the code's algebra and `measured` from captured traffic alone; it is None
    where there is too little to tell, or frames were missed. The eavesdropper tried for `guessed`
    in `scored` generations, and was right in the share `attack_success`; blind guessing gets
    `chance`. `leaks` says that some test found a leak, and `findings` which. `alarms` are signs of
    broken keys or of altered resends, whether or not they exposed the secret. `points` holds pairs
    (truth, guess) of one symbol, from test messages only.

    A `partial` measurement had too many sources upstream for one rank. It took them in groups, and
    would miss a combination across groups other than what the code carries under its keys.

    A spy has the `nodes` of its coalition, and heard their edges and dealt keys. Only what it
    learnt beyond their messages and targets counts.
    """

    edges: list[str]
    nodes: list[str] = pydantic.Field(default_factory=list)
    predicted: int
    measured: int | None = None
    partial: bool = False
    attack_success: float | None = None
    chance: float
    leaks: bool
    guessed: str
    scored: int
    findings: list[str]
    alarms: list[str]
    frames_heard: int
    frames_repeated: int
    missed_blocks: int
    points: list[tuple[int, int]]

    @model_serializer(mode="wrap")
    def _as_needed(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Earlier versions refuse `partial`. A return type would replace the schema."""
        return {key: value for key, value in serialize(self).items() if key != "partial" or value}

    @property
    def name(self) -> str:
        """For example "e1,e2" or "t with s1"."""
        return coalition_name(self.nodes) if self.nodes else ",".join(self.edges)


class EdgeTraffic(Model):
    """Frames on one edge: `sent` once, `resent`, `dropped` by the link, `rejected` on arrival."""

    id: str
    bytes: int
    sent: int
    resent: int
    dropped: int
    rejected: int


class Latency(Model):
    """Milliseconds from a block's release to the sources until its result is back."""

    p50: float
    p90: float
    p99: float
    max: float


class Departure(Model):
    """On `edge`, or in its output if that is None, `node` did not apply the code.

    That happened in so many `generations`, of which `first` counts all audited ones from 0. There
    it sent the symbol `actual` in place of `expected`; both are None among real rows.
    """

    node: str
    edge: str | None = None
    generations: int
    first: int
    expected: int | None = None
    actual: int | None = None


class Audit(Model):
    """What the audit found of `nodes` in so many `generations`, the test generations included.

    The `keys` of some of them were tested, across further starts if they are `restarted`. `alarms`
    say what is wrong with those, and `causes` gives each alarmed node a word for it. `variants`
    applied another linear map than the code's throughout, and passed; `leaks` tells of one that
    reveals something.
    """

    nodes: list[str]
    generations: int
    departures: list[Departure]
    alarms: list[str]
    causes: dict[str, str]
    leaks: list[str]
    variants: list[str]
    keys: list[str]
    restarted: list[str]


class Basis(Model):
    """What `secure` rests on, besides the audit.

    `algebra` is the verdict on the code as it was applied, over all `sets` that can be tapped and
    all `coalitions`, and None if that is unknown. With `--tap all`, so many of each were measured
    in the traffic. A measurement uses `samples` generations or more. `unaudited` nodes are someone
    else's, or have a key fault. So are those `too_wide` for all the tests of their keys.
    """

    algebra: bool | None = None
    sets: int
    sets_measured: int | None = None
    coalitions: int = 0
    coalitions_measured: int | None = None
    samples: int
    unaudited: list[str]
    too_wide: list[str] = pydantic.Field(default_factory=list)


class RealRows(Model):
    """How to read the user's `count` rows back from field elements, as `Encoding` explains it.

    `signed_inputs` is True if every input is within (p-1)/2 of zero, False if instead they are all
    from 0 to p-1, and otherwise None.
    """

    count: _Count
    precision: int = pydantic.Field(ge=0, le=MAX_PRECISION)
    modular: bool
    signed_inputs: bool | None = None
    signed_results: list[bool]


class Timeline(Model):
    """What a packet capture of the run needs to be understood.

    `epochs` are the first and the last in which blocks were sent, and each of the `spans` is a
    `Span` of them. The next five keys are the plan's. All test messages follow from `test_seed`,
    or from the run's seed if it had one. No key and no real row does.
    """

    epochs: tuple[_Count, _Count]
    spans: list[tuple[_Count, _Count, _Length, _Generation, _Length, _Count]]
    generations: _Count | None = None
    block: _Length
    probes: _Count
    probe_block: _Count
    stretches: dict[Stretch, _Count]
    test_seed: str | None = pydantic.Field(None, pattern="^[0-9a-f]{64}$")
    real: RealRows | None = None


class Evidence(Document):
    """The keys of a result, which `RunResult` explains."""

    ok: bool
    rate: Fraction
    generations: int
    backend: str
    decoded: Decoded
    wrong_tests: int = 0
    withheld: int = 0
    taps: list[Tap]
    seconds: float
    edge_bytes: int
    failure: str | None = None
    decodable: bool
    secure: bool | None = None
    audit: Audit | None = None
    basis: Basis | None = None
    broker: str
    isolated: bool
    links: dict[str, Link] = pydantic.Field(default_factory=dict)
    run: str
    started: str | None = None
    seed: int | None = None
    notes: list[str]
    latency_ms: Latency | None = None
    traffic: list[EdgeTraffic]
    rejected: dict[str, int]
    restarts: dict[str, int]
    bound: Ceiling | None = None
    timeline: Timeline | None = pydantic.Field(None, repr=False)
    problem: Problem = pydantic.Field(repr=False)
    code: Code = pydantic.Field(repr=False)
