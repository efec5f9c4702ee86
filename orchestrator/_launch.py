"""Setting a run up, and taking it down again however it ends.

Reading the inputs and designing a code come first, with no event loop: they may take seconds.
"""

import contextlib
import os
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from snfc.coding._errors import InputError
from snfc.coding._files.text import require_writable
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._deployment.interface import Deployment
from snfc.orchestrator._deployment.local import deploy_locally
from snfc.orchestrator._judging.output import Output, collect_output
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan
from snfc.orchestrator._planning.planner import make_plan
from snfc.orchestrator._session import Session

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable


@dataclass(frozen=True)
class Staged:
    """A planned run with its inputs and output open. Nothing is running yet."""

    plan: Plan
    table: "InputTable | None"
    output: Output | None
    deploy: Callable[[], contextlib.AbstractAsyncContextManager[Deployment]]
    log: Callable[[str], None]

    @contextlib.asynccontextmanager
    async def launch(self) -> AsyncIterator[Session]:
        """A session whose broker is up, ready to be conducted."""
        async with self.deploy() as deployment:
            yield Session(self.plan, deployment, self.table, self.output, self.log)


@contextlib.contextmanager
def stage(problem: Problem, code: Code | None, options: RunOptions) -> Iterator[Staged]:
    deploy = deploy_locally
    if options.backend == "docker":
        from snfc.orchestrator._deployment.containers.backend import deploy_in_docker

        deploy = deploy_in_docker
    elif options.backend == "external":
        raise InputError("workers on other hosts are set up with `snfc prepare`")
    with opened_inputs(problem, options) as table:
        plan = make_plan(problem, code, options, table)
        in_memory = table is not None and not isinstance(options.inputs, str | os.PathLike)
        with collect_output(options.output, plan, table, in_memory=in_memory) as output:
            yield Staged(plan, table, output, lambda: deploy(plan, options), options.log)


@contextlib.contextmanager
def opened_inputs(problem: Problem, options: RunOptions) -> Iterator["InputTable | None"]:
    inputs, precision = options.inputs, options.precision
    if inputs is None:
        yield None
        return
    from snfc.formats._tables.inputs import open_inputs

    if options.output is not None and isinstance(inputs, str | os.PathLike):
        require_writable(options.output, inputs)
    with open_inputs(inputs, problem, precision=precision, modular=options.modular) as table:
        yield table
