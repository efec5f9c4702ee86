"""What a run found. Saved, it is all that a report needs."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self

import pydantic
from pydantic import PrivateAttr

from snfc.coding._algebra.field import Array
from snfc.coding._errors import counted, listing
from snfc.coding._files import syntax
from snfc.coding._files.document import Document, Model
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bound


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
    """

    edges: list[str]
    predicted: int
    measured: int | None = None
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


class RunResult(Document):
    """The verdict of a live run, with its evidence.

    `ok` says that the run finished, every generation was decoded, and no tapped set leaked or
    raised an alarm. `failure` says why the deployment failed, if it did. `secure` is what the
    algebra says of all wiretap sets, tapped or not, and None where that is unknown.

    The test generations that go with real inputs count only if they are wrong: `wrong_tests` of
    `decoded.wrong`. Of `decoded.missing`, `withheld` were never sent because a test had failed.
    """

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
    broker: str
    isolated: bool
    run: str
    started: str | None = None
    seed: int | None = None
    notes: list[str]
    latency_ms: Latency | None = None
    traffic: list[EdgeTraffic]
    rejected: dict[str, int]
    restarts: dict[str, int]
    bound: Ceiling | None = None
    problem: Problem = pydantic.Field(repr=False)
    code: Code = pydantic.Field(repr=False)
    _outputs: Array | None = PrivateAttr(None)

    @property
    def outputs(self) -> Array | None:
        """The target of each input row, shaped (rows, target rows), if the inputs were in memory.

        It is None unless every generation was decoded rightly, and is not saved with the result.
        """
        return self._outputs

    @property
    def exit_code(self) -> int:
        """0 if every check held, 1 if the answer is no, 3 if the deployment failed."""
        return 0 if self.ok else 3 if self.failure else 1

    @property
    def objections(self) -> list[str]:
        """Why the run is not `ok`, in words."""
        found = [self.failure] if self.failure else []
        if not self.decodable:
            found.append("the code cannot be decoded")
        if tests := self.wrong_tests:
            found.append(f"the sink decoded {counted(tests, 'test generation')} wrongly")
        if wrong := self.decoded.wrong - tests:
            share = f"{wrong:,} of {counted(self.generations, 'generation')}"
            found.append(f"the sink decoded {share} wrongly")
        found += [tap.findings[0] for tap in self.taps if tap.findings]
        return list(dict.fromkeys(found + [alarm for tap in self.taps for alarm in tap.alarms]))

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if not self.ok:
            return f"{'Failed' if self.failure else 'No'}: {'; '.join(self.objections[:3])}."
        decoded = f"The sink decoded all {counted(self.generations, 'generation')}"
        if self.decoded.unchecked:
            decoded += " (not checked against the truth)"
        if not self.taps:
            return f"{decoded}; nothing was tapped."
        if unmeasured := [",".join(tap.edges) for tap in self.taps if tap.measured is None]:
            return f"{decoded}; too little traffic to measure leakage on {listing(unmeasured, 3)}."
        return f"{decoded}, and the tapped edges leaked nothing."

    def to_data(self) -> dict[str, Any]:
        """The JSON object that `snfc run --json` prints."""
        data = self.model_dump(mode="json", exclude={"problem", "code"})
        return data | {"problem": self.problem.to_data(), "code": self.code.to_data()}

    def _yaml(self) -> str:
        return syntax.to_yaml(super().to_data())  # without nulls, which would be read as text
