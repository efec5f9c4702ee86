"""Setting a run up, and taking it down again however it ends.

Reading the inputs and designing a code come first, with no event loop: they may take seconds.
"""

import contextlib
import os
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from snfc.coding._errors import InputError
from snfc.coding._files.text import PathLike
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._deployment.interface import Broker, Deployment, Workers
from snfc.orchestrator._deployment.local import deploy_locally
from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE, Prepared
from snfc.orchestrator._judging.output import Output, collect_output
from snfc.orchestrator._planning.broker_url import identified
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan
from snfc.orchestrator._planning.planner import make_plan, opened_inputs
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
def stage_prepared(
    path: Path,
    output: PathLike | None,
    timeout: float | None,
    log: Callable[[str], None],
    cert_file: PathLike | None = None,
    key_file: PathLike | None = None,
) -> Iterator[Staged]:
    """`path` is the orchestrator's file, or the folder that holds it."""
    path = path / ORCHESTRATOR_FILE if path.is_dir() else path
    prepared = Prepared.load(path)
    identify = identified([prepared.broker, *prepared.audited.values()], cert_file, key_file)
    address = identify(prepared.broker)
    audited = {edge: identify(broker) for edge, broker in prepared.audited.items()}
    options = RunOptions(
        inputs=path.parent / prepared.inputs if prepared.inputs else None,
        output=output,
        precision=prepared.precision,
        modular=prepared.modular,
        decimal_mark=prepared.decimal_mark,
        sheet=prepared.sheet,
        own_inputs=prepared.plan.own_inputs is not None,
        timeout=timeout or prepared.plan.timeout,
    )
    plan = prepared.plan.model_copy(update={"timeout": options.timeout})
    with opened_inputs(plan.problem, options) as table, collect_output(output, plan, table) as sink:
        if table and -(-table.rows // plan.code.message_symbols) != plan.generations:
            raise InputError(
                "its length has changed since the run was prepared", file=prepared.inputs
            )
        if table:  # the file may have changed since the plan's notes were made
            others = [note for note in plan.notes if not note.startswith(("Read ", "Inputs are "))]
            plan.notes[:] = [*others, table.summary, table.encoding.describe()]
        workers = Workers()
        workers.name = prepared.backend
        broker = Broker(address.url, address, isolated=prepared.isolated)
        deployment = Deployment(
            broker,
            workers,
            address,
            links=prepared.links,
            audited=audited,
            obstacle=prepared.obstacle,
        )
        yield Staged(plan, table, sink, lambda: contextlib.nullcontext(deployment), log)
