"""A run's evidence with its verdict. Saved, it is all that a report needs."""

from typing import Any, Self

from pydantic import PrivateAttr

from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError
from snfc.coding._files import syntax
from snfc.coding._files.text import PathLike
from snfc.orchestrator._judging.evidence import Evidence
from snfc.orchestrator._judging.verdict import Verdict, in_words, judge_run

_LATER_KEYS = {"started", "wrong_tests", "withheld", "audit", "basis", "links"}


class RunResult(Evidence):
    """The verdict of a live run, with its evidence.

    `ok` says that the run finished, every generation was decoded, no tapped set leaked, and there
    was no alarm or departure. `failure` says why the deployment failed, if it did. `secure` is
    False where a wiretap set or a listed coalition leaks, by the algebra or in the traffic; True
    where the algebra clears the code and the `audit` every node under test; and otherwise None.

    The test generations that go with real inputs or an audit count only where they alone are wrong,
    as `wrong_tests` and in `decoded.wrong`. Of `decoded.missing`, `withheld` were never sent
    because a test had failed.
    """

    _outputs: Array | None = PrivateAttr(None)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a JSON file (by its extension) or a YAML file."""
        try:
            return super().load(path)
        except InputError as error:
            if error.cause.startswith(("unknown key", "the key")) and len(error.place) <= 1:
                error.cause += ". Is this a result that `snfc run` saved?"
            raise

    @property
    def outputs(self) -> Array | None:
        """The target of each input row, shaped (rows, target rows), if the inputs were in memory.

        Several sinks have their columns in turn. It is None unless every generation was decoded
        rightly, and is not saved with the result.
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
        """The outcome in a sentence and, if that is no objection, what it rests on."""
        return in_words(self.judgement)

    def to_data(self) -> dict[str, Any]:
        """The JSON object that `snfc run --json` prints."""
        absent = () if self.started else _LATER_KEYS  # an older file comes back as it was
        later = () if self.timeline else ("timeline",)
        data = self.model_dump(mode="json", exclude={"problem", "code", *absent, *later})
        for tap in data["taps"] if absent else ():
            del tap["nodes"]
        return data | {"problem": self.problem.to_data(), "code": self.code.to_data()}

    def _yaml(self) -> str:
        return syntax.to_yaml(super().to_data())  # without nulls, which would be read as text
