"""Where the sink's results go: a table that appears only if they are all right, or an array."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._files.text import PathLike
from snfc.coding._model.problem import Problem
from snfc.formats._tables.numbers import Encoding
from snfc.formats._tables.output import OutputWriter, decode, open_output
from snfc.orchestrator._planning.plan import Plan

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable


class _Abandoned(Exception):
    pass


class Output:
    """Nothing is kept without `accept`."""

    def __init__(self, problem: Problem, encoding: Encoding, in_memory: bool) -> None:
        self.accepted = False
        self.rows: int | None = None  # of the inputs; what comes after them is padding
        self.writer: OutputWriter | None = None
        self._field, self._encoding = problem.gf, encoding
        self._parts: list[Array] | None = [] if in_memory else None
        self._written = 0

    def write(self, values: Array) -> None:
        """Append results shaped (target rows, count)."""
        if self.rows is not None:
            values = values[:, : self.rows - self._written]
        self._written += values.shape[1]
        if self.writer:
            self.writer.write(values)
        if self._parts is not None:
            self._parts.append(decode(values, self._field, self._encoding))

    def accept(self) -> Array | None:
        """Keep the results; return them if they were to be held in memory."""
        self.accepted = True
        return np.vstack(self._parts) if self._parts else None


@contextlib.contextmanager
def collect_output(
    path: PathLike | None, plan: Plan, table: "InputTable | None" = None, *, in_memory: bool = False
) -> Iterator[Output | None]:
    """None if the results are wanted nowhere. Those of test messages are field elements."""
    if path is None and not in_memory:
        yield None
        return
    problem = plan.problem
    encoding = table.encoding if table else plan.own_inputs or Encoding(modular=True)
    output = Output(problem, encoding, in_memory)
    output.rows = table.rows if table else None
    with contextlib.suppress(_Abandoned), contextlib.ExitStack() as stack:
        if path is not None:
            output.writer = stack.enter_context(open_output(path, problem, encoding))
        yield output
        if not output.accepted:
            raise _Abandoned
