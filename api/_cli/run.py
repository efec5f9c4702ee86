"""`snfc run`."""

from pathlib import Path
from typing import Annotated

import typer

from snfc._cli import run_options as shared
from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, log


def run_command(
    problem: ProblemArgument,
    code: CodeOption = None,
    generations: shared.Generations = None,
    taps: shared.Taps = None,
    backend: Annotated[
        str, typer.Option(metavar="BACKEND", help="tasks, processes or docker.")
    ] = "tasks",
    broker: Annotated[
        str,
        typer.Option(
            metavar="BROKER", help="auto, embedded, mosquitto, or mqtt://HOST:PORT (mqtts for TLS)."
        ),
    ] = "auto",
    ca_file: shared.CaFile = None,
    write_acl: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the Mosquitto rules that isolate the workers."),
    ] = None,
    seed: shared.Seed = None,
    faults: shared.FaultsFile = None,
    inputs: shared.InputsFile = None,
    output: shared.OutputFile = None,
    precision: shared.Precision = None,
    modular: shared.Modular = False,
    assume_uniform: shared.AssumeUniform = False,
    report: shared.ReportFile = None,
    result: shared.ResultFile = None,
    live: Annotated[bool, typer.Option("--live", help="Watch and tap in a browser.")] = False,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The live page's port.")
    ] = 0,
    timeout: shared.Timeout = None,
    patience: shared.Patience = None,
    block: shared.BlockLength = None,
    as_json: JsonOption = False,
) -> None:
    """Run a code over MQTT with eavesdroppers. Without --code, the best code is designed first."""
    from snfc._catalog import load_code, load_problem
    from snfc._cli.terminal_run import conduct_and_report
    from snfc.coding._files.text import require_writable
    from snfc.orchestrator._launch import stage
    from snfc.orchestrator._planning.options import RunOptions

    options = RunOptions(
        generations=generations,
        taps=taps,
        backend=backend,
        broker=broker,
        ca_file=ca_file,
        seed=seed,
        faults=faults,
        inputs=inputs,
        output=output,
        precision=precision,
        modular=modular,
        assume_uniform=assume_uniform,
        timeout=timeout,
        patience=patience,
        block=block,
        live=live,
        log=log,
    )
    for path in filter(None, (output, report, result, write_acl)):
        require_writable(path, problem, code, faults, inputs, ca_file)
    given = load_problem(problem), load_code(code) if code else None
    conduct_and_report(
        stage(*given, options),
        as_json=as_json,
        report=report,
        result=result,
        acl=write_acl,
        port=port,
    )
