"""Setting a run up, and taking it down again however it ends."""

import contextlib
import os
from collections.abc import AsyncIterator, Iterator
from typing import TYPE_CHECKING

from snfc.coding._errors import InputError
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._backends.local import deploy_locally
from snfc.orchestrator._options import RunOptions
from snfc.orchestrator._output import collect_output
from snfc.orchestrator._planning import make_plan, with_bound
from snfc.orchestrator._session import Session

if TYPE_CHECKING:
    from snfc.coding._data.inputs import InputTable


@contextlib.asynccontextmanager
async def launch(
    problem: Problem, code: Code | None, options: RunOptions, *, bound: bool = False
) -> AsyncIterator[Session]:
    """A session whose broker is up, ready to be conducted. `bound` adds what pictures need."""
    deploy = deploy_locally
    if options.backend == "docker":
        from snfc.orchestrator._backends.docker import deploy_in_docker

        deploy = deploy_in_docker
    elif options.backend == "external":
        raise InputError("workers on other hosts are set up with `snfc prepare`")
    with opened_inputs(problem, options) as table:
        plan = make_plan(problem, code, options, table)
        plan = with_bound(plan) if bound else plan
        in_memory = table is not None and not isinstance(options.inputs, str | os.PathLike)
        with collect_output(options.output, plan, table, in_memory=in_memory) as output:
            async with deploy(plan, options) as deployment:
                yield Session(plan, deployment, table, output, options.log)


@contextlib.contextmanager
def opened_inputs(problem: Problem, options: RunOptions) -> Iterator["InputTable | None"]:
    inputs = options.inputs
    if inputs is None:
        yield None
        return
    from snfc.coding._data.inputs import open_inputs

    if options.output is not None and isinstance(inputs, str | os.PathLike):
        with contextlib.suppress(OSError):
            if os.path.samefile(inputs, options.output):  # noqa: PTH121
                raise InputError("--output would replace --inputs", file=str(options.output))
    with open_inputs(
        inputs, problem, precision=options.precision, modular=options.modular
    ) as table:
        yield table
