"""From a configuration to a running worker. Every backend ends up here."""

from typing import TYPE_CHECKING

from snfc.coding._errors import DeploymentError, Terminated
from snfc.nodes._node import Node
from snfc.nodes._roles import Role
from snfc.nodes._worker import Worker
from snfc.protocols._config import WorkerConfig
from snfc.protocols._switchboard import connect

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable


def make_worker(
    config: WorkerConfig, table: "InputTable | None" = None, own: type[Role] | None = None
) -> Worker:
    if config.role == "eavesdropper":
        from snfc.nodes._eavesdropper import Eavesdropper

        return Eavesdropper(config)
    try:
        return Node(config, table, own)
    except (Exception, SystemExit) as error:
        if not own or isinstance(error, Terminated):
            raise
        return failed_worker(config, f"{own.__name__}() raised {type(error).__name__}: {error}")


def failed_worker(config: WorkerConfig, cause: str) -> Worker:
    """One that joins the run only to say why it cannot work, so that no one waits for it."""
    worker = Node(config)
    worker.error = cause
    return worker


async def serve(worker: Worker) -> None:
    """Work until the orchestrator says stop. Raises DeploymentError if that cannot be done."""
    broker, timing = worker.config.broker, worker.config.timing
    patience = timing.join_timeout, 3 * timing.patience
    await connect(worker, broker, worker.lines, *patience, worker.log, worker.fail).run()
    if worker.error:
        raise DeploymentError(worker.error)
