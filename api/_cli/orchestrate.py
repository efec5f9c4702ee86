"""`snfc orchestrate`."""

from pathlib import Path
from typing import Annotated

import typer

from snfc._cli import run_options as shared
from snfc._cli.common import JsonOption, log


def command(
    folder: Annotated[Path, typer.Argument(help="From `snfc prepare`, or its orchestrator.json.")],
    output: shared.OutputFile = None,
    report: shared.ReportFile = None,
    result: shared.ResultFile = None,
    timeout: shared.Timeout = None,
    as_json: JsonOption = False,
) -> None:
    """Wait for the workers of a prepared run, conduct it, and give the verdict."""
    from snfc._cli.terminal_run import conduct_and_report
    from snfc.coding._files.text import require_writable
    from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE
    from snfc.orchestrator._launch import stage_prepared

    for path in filter(None, (output, report, result)):
        require_writable(path, folder, folder / ORCHESTRATOR_FILE)
    staging = stage_prepared(folder, output, timeout, log)
    conduct_and_report(staging, as_json=as_json, report=report, result=result)
