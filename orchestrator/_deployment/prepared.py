"""The files of a run whose workers someone else starts."""

from collections.abc import Mapping
from pathlib import Path

import pydantic

from snfc.coding._errors import InputError
from snfc.coding._files.document import Document
from snfc.coding._files.text import file_errors, require_empty, write_text
from snfc.coding._model.code import Code
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem
from snfc.orchestrator._deployment.brokers import mosquitto
from snfc.orchestrator._deployment.roster import ORCHESTRATOR, EdgeBroker, Link, Roster, given_edges
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan
from snfc.orchestrator._planning.planner import make_plan, opened_inputs
from snfc.protocols._config import BrokerAddress
from snfc.protocols._topics import Position

ORCHESTRATOR_FILE = "orchestrator.json"


class Prepared(Document):
    """The orchestrator's file. `isolated` says that the broker is known to enforce our rules.

    `inputs` is the user's table, absolute or relative to this file. `links`, `audited` and
    `obstacle` are as in a Deployment.
    """

    plan: Plan
    broker: BrokerAddress
    isolated: bool = False
    backend: str = "external"
    inputs: str | None = None
    precision: int | None = None
    modular: bool = False
    decimal_mark: str | None = None
    sheet: str | None = None
    links: dict[str, Link] = pydantic.Field(default_factory=dict)
    audited: dict[Position, BrokerAddress] = pydantic.Field(default_factory=dict)
    obstacle: str | None = None


def worker_file(number: int) -> str:
    return f"worker-{number}.json"


def prepare(
    problem: Problem,
    code: Code | None,
    options: RunOptions,
    broker: BrokerAddress,
    edges: Mapping[EdgeIndex, EdgeBroker] | None = None,
) -> tuple[Prepared, Roster]:
    """Plan a run on `broker`. All share its user if it names one, else each gets an account.

    `edges` are the brokers of `--edge-brokers per-node`, which the caller will start.
    """
    with opened_inputs(problem, options) as table:
        plan = make_plan(problem, code, options, table)
    if any(event.kill or event.freeze for event in plan.faults.events):
        raise InputError(
            "the faults kill or freeze something, which only `snfc run` can do; here, stop and "
            "start the workers yourself"
        )
    separate = edges or given_edges(plan, options, anonymous=False)
    shared = broker.username is not None
    roster = Roster(plan, broker, shared=shared, programs=options.programs, edges=separate)
    prepared = Prepared(
        plan=plan,
        broker=roster.address(ORCHESTRATOR, broker),
        inputs=None if options.inputs is None else str(Path(str(options.inputs)).resolve()),
        precision=options.precision,
        modular=options.modular,
        decimal_mark=options.decimal_mark,
        sheet=options.sheet,
        links=roster.links(isolated=bool(edges)),
        audited=roster.audited(),
    )
    return prepared, roster


def write_prepared(folder: Path, prepared: Prepared, roster: Roster) -> None:
    """Write every party's file and Mosquitto's `passwords` and `acl`, all private."""
    require_empty(folder)
    with file_errors(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    files = {worker_file(n): c.model_dump_json(indent=1) for n, c in roster.workers.items()}
    files[ORCHESTRATOR_FILE] = prepared.model_dump_json(by_alias=True, exclude_none=True)
    files["passwords"] = mosquitto.password_file(roster.accounts())
    files["acl"] = mosquitto.acl_file(roster.accounts())
    for name, text in files.items():
        write_text(folder / name, text, private=True)
