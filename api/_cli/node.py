"""`snfc node`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Argument(help="The worker's file, from `snfc prepare`.")],
    inputs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A source's own table. It stays here.")
    ] = None,
    linger: Annotated[
        bool, typer.Option("--linger", help="After the run, stay until terminated.")
    ] = False,
) -> None:
    """Be one source, relay, sink or eavesdropper of a prepared run."""
    from snfc.nodes._process import work
    from snfc.protocols._config import WorkerConfig

    work(WorkerConfig.load(config), inputs, linger=linger)
