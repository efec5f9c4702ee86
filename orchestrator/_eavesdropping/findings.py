"""What a packet capture reveals."""

from typing import Any

import pydantic

from snfc.coding._errors import counted, listing
from snfc.coding._files.document import Model
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.evidence import Tap


class Eavesdropping(Model):
    """What a capture of one `run` reveals. Leakage is in symbols of GF(q) per generation.

    It holds so many `frames` of each of the `edges`. `predicted` is the most that the edges heard
    of any one block reveal by the code's algebra; these are the `revealed` functions, known in so
    many `generations`. `measured` comes from the traffic and the run's test messages, and is None
    without those. `leaks` says that the capture gives away something of the secret, and `findings`
    how. `alarms` are reasons not to trust that it gives away nothing.

    `tls` names the servers of encrypted links. `inputs` and `dealt_keys` name the nodes for which
    the capture holds those. `rows` lists the first and last row, from 1, of each unbroken stretch
    in the table, if one was written and the run's result told the rows.
    """

    run: str
    edges: list[str]
    generations: int
    predicted: int
    measured: int | None
    leaks: bool
    revealed: list[str]
    findings: list[str]
    alarms: list[str]
    taps: list[Tap] = pydantic.Field(repr=False)
    frames: dict[str, int]
    packets: int
    tls: list[str]
    cut_short: bool
    inputs: list[str]
    dealt_keys: list[str]
    rows: list[tuple[int, int]] | None = None
    notes: list[str]
    problem: Problem = pydantic.Field(repr=False)
    code: Code = pydantic.Field(repr=False)

    @property
    def ok(self) -> bool:
        """There is no leak and no alarm."""
        return not self.leaks and not self.alarms

    @property
    def exit_code(self) -> int:
        """0 if it is `ok`, and otherwise 1."""
        return int(not self.ok)

    @property
    def verdict(self) -> str:
        """The outcome in a sentence and, if that is no objection, what it rests on."""
        if not self.ok:
            return f"{'Leak' if self.leaks else 'Alarm'}: {'; '.join(self.findings + self.alarms)}."
        basis = "by the algebra and in the traffic" if self.measured == 0 else "by the algebra"
        heard = f"{counted(self.generations, 'generation')} heard on {listing(self.edges)}"
        return f"Nothing of the secret is in the {heard}, {basis}."

    def to_data(self) -> dict[str, Any]:
        """The JSON object that `snfc eavesdrop --json` prints."""
        return {"ok": self.ok} | self.model_dump(mode="json", exclude={"problem", "code"})
