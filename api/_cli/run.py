"""`snfc run`."""

import gc
from pathlib import Path
from typing import Annotated, Unpack

import typer

from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, log
from snfc._cli.help import Group
from snfc._cli.run_options import (
    CaFile,
    CertFile,
    Containers,
    KeyFile,
    Nodes,
    OutputFile,
    ReportFile,
    ResultFile,
    Shared,
    by_name,
    flag,
    option,
    with_shared_options,
)


@with_shared_options
def run_command(
    context: typer.Context,
    problem: ProblemArgument,
    code: CodeOption = None,
    *,
    nodes: Nodes = None,
    backend: Annotated[
        str, option(Group.DEPLOYMENT, "BACKEND", "tasks, processes or docker.")
    ] = "tasks",
    broker: Annotated[
        str,
        option(
            Group.DEPLOYMENT,
            "BROKER",
            "auto, embedded, mosquitto, or a URL: mqtt://HOST:PORT, mqtts, ws or wss.",
        ),
    ] = "auto",
    processes: Annotated[
        int | None, option(Group.DEPLOYMENT, "N", "Spread the workers over so many processes.")
    ] = None,
    containers: Containers = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    write_acl: Annotated[
        Path | None,
        option(Group.DEPLOYMENT, "FILE", "Write the Mosquitto rules that isolate the workers."),
    ] = None,
    hold: Annotated[
        bool, flag(Group.TIMING, "--hold", "Wait for Enter before anything is sent.")
    ] = False,
    output: OutputFile = None,
    report: ReportFile = None,
    result: ResultFile = None,
    live: Annotated[bool, flag(Group.RESULTS, "--live", "Watch and tap in a browser.")] = False,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="The live page's port.",
            rich_help_panel=Group.RESULTS,
        ),
    ] = 0,
    as_json: JsonOption = False,
    **shared: Unpack[Shared],
) -> None:
    """Run a code over MQTT with eavesdroppers. Without --code, the best code is designed first."""
    from snfc._catalog import load_code, load_problem
    from snfc._cli.terminal_run import conduct_and_report
    from snfc.coding._files.text import require_writable
    from snfc.orchestrator._launch import stage
    from snfc.orchestrator._planning.options import RunOptions

    # Scanning the modules again and again, above all at exit, would take a tenth of a short run.
    gc.freeze()  # before a user's class is loaded, whose open files must still be collected
    named = getattr(context.get_parameter_source("backend"), "name", None) != "DEFAULT"
    options = RunOptions(
        backend=backend if named else "",
        processes=processes,
        containers=containers,
        broker=broker,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
        output=output,
        live=live,
        nodes=by_name(nodes),
        log=log,
        **shared,
    )
    pem = ca_file, cert_file, key_file
    for path in filter(None, (output, report, result, write_acl)):
        require_writable(
            path, problem, code, shared["faults"], shared["inputs"], shared["edge_brokers"], *pem
        )
    given = load_problem(problem), load_code(code) if code else None
    conduct_and_report(
        stage(*given, options),
        as_json=as_json,
        report=report,
        result=result,
        acl=write_acl,
        port=port,
        hold=hold,
    )
