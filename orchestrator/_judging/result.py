"""What a run found. Saved, it is all that a report needs."""

from fractions import Fraction
from typing import Any

import pydantic
from pydantic import PrivateAttr

from snfc.coding._algebra.field import Array
from snfc.coding._files import syntax
from snfc.coding._files.document import Document, Model
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.verdict import Verdict, judge_run, sentence
from snfc.orchestrator._planning.plan import Ceiling

_LATER_KEYS = {"started", "wrong_tests", "withheld"}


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
    def judgement(self) -> Verdict:
        """Pass, fail or unknown (`outcome`), with the `reasons` and what was `covered`."""
        return judge_run(self)

    @property
    def exit_code(self) -> int:
        """0 if every check held, 1 if the answer is no, 3 if the deployment failed."""
        return self.judgement.exit_code

    @property
    def objections(self) -> list[str]:
        """Why the run is not `ok`, in words."""
        return self.judgement.objections

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        return sentence(self.judgement)

    def to_data(self) -> dict[str, Any]:
        """The JSON object that `snfc run --json` prints."""
        absent = _LATER_KEYS - self.model_fields_set  # an older file comes back as it was
        data = self.model_dump(mode="json", exclude={"problem", "code", *absent})
        return data | {"problem": self.problem.to_data(), "code": self.code.to_data()}

    def _yaml(self) -> str:
        return syntax.to_yaml(super().to_data())  # without nulls, which would be read as text
