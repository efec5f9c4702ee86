"""Runs on hosts and in containers: `snfc prepare`, `node`, `orchestrate`, `compose`, `clean`."""

import shlex
from pathlib import Path
from typing import Annotated, Unpack

import typer

from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, log, print_json, say
from snfc._cli.help import Group
from snfc._cli.run_options import (
    CaFile,
    CertFile,
    Containers,
    DecimalMark,
    KeyFile,
    Nodes,
    OutputFile,
    ReportFile,
    ResultFile,
    Shared,
    Sheet,
    Timeout,
    by_name,
    flag,
    option,
    with_shared_options,
)
from snfc.coding._errors import InputError

_NewFolder = Annotated[Path, typer.Option("-o", metavar="DIR", help="A new folder for the files.")]


@with_shared_options
def prepare_command(
    problem: ProblemArgument,
    folder: _NewFolder,
    broker: Annotated[str, option(Group.DEPLOYMENT, "URL", "mqtt://HOST:PORT, mqtts, ws or wss.")],
    code: CodeOption = None,
    *,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    own_inputs: Annotated[
        bool, flag(Group.NUMBERS, "--own-inputs", "Each source reads a file on its own host.")
    ] = False,
    as_json: JsonOption = False,
    **shared: Unpack[Shared],
) -> None:
    """Write the files for a run on several hosts: one for each worker, and the broker's rules."""
    from snfc._catalog import load_code, load_problem
    from snfc.orchestrator._deployment.prepared import prepare, worker_file, write_prepared
    from snfc.orchestrator._planning.broker_url import PRIVATE, parse_broker
    from snfc.orchestrator._planning.options import RunOptions

    if broker in PRIVATE:
        parse_broker(broker)  # which refuses it
    options = RunOptions(
        backend="external",
        broker=broker,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
        own_inputs=own_inputs,
        **shared,
    )
    if options.per_node:
        raise InputError(
            "`snfc prepare` starts no broker; list your own in a file", ("--edge-brokers",)
        )
    address = options.main_broker()
    given = load_problem(problem), load_code(code) if code else None
    prepared, roster = prepare(*given, options, address)
    write_prepared(folder, prepared, roster)
    files = {config.name: str(folder / worker_file(n)) for n, config in roster.workers.items()}
    if as_json:
        print_json({"run": prepared.plan.run, "workers": files, "notes": prepared.plan.notes})
        return
    for note in prepared.plan.notes:
        say(note)
    if address.username:
        say(f"All workers share the user {address.username!r}, so they are not isolated.")
    else:
        whom = "every broker" if prepared.links else "the broker"
        say(f"Give {whom} the accounts in {folder / 'passwords'} and rules in {folder / 'acl'}.")
    if address.key:
        say("Every JSON file holds the private key of the client certificate.")
    say("Copy each file to its host and start it there:")
    for name, file in files.items():
        own = " --inputs FILE" if own_inputs and name in given[0].network.holders else ""
        say(f"  snfc node {file}{own}  # {name}")
    say(f"Then: snfc orchestrate {folder}")


def node_command(
    config: Annotated[Path, typer.Argument(help="The worker's file, from `snfc prepare`.")],
    inputs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A source's own table. It stays here.")
    ] = None,
    decimal_mark: DecimalMark = None,
    sheet: Sheet = None,
    own: Annotated[
        str | None,
        typer.Option("--node", metavar="FILE.py:CLASS", help="Compute with a class of your own."),
    ] = None,
    linger: Annotated[
        bool, typer.Option("--linger", help="After the run, stay until terminated.")
    ] = False,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
) -> None:
    """Be one source, relay, sink, dealer or eavesdropper of a prepared run."""
    from snfc.nodes._loading import ClassFile
    from snfc.nodes._process import work
    from snfc.orchestrator._planning.broker_url import identified
    from snfc.protocols._config import WorkerConfig

    loaded = WorkerConfig.load(config)
    brokers = [loaded.broker, *(line.broker for line in loaded.lines())]
    work(
        loaded.readdressed(identified(brokers, cert_file, key_file)),
        inputs,
        own=None if own is None else ClassFile.parse(own),
        linger=linger,
        decimal_mark=decimal_mark,
        sheet=sheet,
    )


def orchestrate_command(
    folder: Annotated[Path, typer.Argument(help="From `snfc prepare`, or its orchestrator.json.")],
    output: OutputFile = None,
    report: ReportFile = None,
    result: ResultFile = None,
    timeout: Timeout = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    as_json: JsonOption = False,
) -> None:
    """Wait for the workers of a prepared run, conduct it, and give the verdict."""
    from snfc._cli.terminal_run import conduct_and_report
    from snfc.coding._files.text import require_writable
    from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE
    from snfc.orchestrator._launch import stage_prepared

    for path in filter(None, (output, report, result)):
        require_writable(path, folder, folder / ORCHESTRATOR_FILE, cert_file, key_file)
    staging = stage_prepared(folder, output, timeout, log, cert_file, key_file)
    conduct_and_report(staging, as_json=as_json, report=report, result=result)


@with_shared_options
def compose_command(
    problem: ProblemArgument,
    folder: _NewFolder,
    code: CodeOption = None,
    *,
    nodes: Nodes = None,
    containers: Containers = None,
    places: Annotated[
        list[str] | None,
        option(
            Group.DEPLOYMENT,
            "NODE=HOST",
            "In a swarm, run this node on that host; repeat it for several.",
            "--place",
        ),
    ] = None,
    plain: Annotated[
        bool,
        flag(Group.DEPLOYMENT, "--no-encryption", "In a swarm, leave the networks unencrypted."),
    ] = False,
    as_json: JsonOption = False,
    **shared: Unpack[Shared],
) -> None:
    """Write a folder that runs the whole experiment under Docker Compose, or as a Swarm stack."""
    from snfc._catalog import load_code, load_problem
    from snfc.orchestrator._deployment.containers.compose import (
        LAY,
        RESULT,
        UP,
        Stack,
        write_compose,
    )
    from snfc.orchestrator._planning.edge_brokers import PER_NODE
    from snfc.orchestrator._planning.options import RunOptions

    if shared["edge_brokers"] not in (None, PER_NODE):
        raise InputError(
            f"a Compose folder brings its own brokers, so it takes only {PER_NODE}; for a file of "
            "yours, use `snfc run` or `snfc prepare`",
            ("--edge-brokers",),
        )
    options = RunOptions(
        backend="external", containers=containers, nodes=by_name(nodes), log=log, **shared
    )
    stack = Stack(by_name(places, "--place", "NODE=HOST, as in s1=lab-2"), encrypted=not plain)
    given = load_problem(problem), load_code(code) if code else None
    prepared, services = write_compose(folder, *given, options, stack)
    plan, result = prepared.plan, str(folder / RESULT)
    if as_json:
        links = {edge: link.model_dump() for edge, link in prepared.links.items()}
        about = {"run": plan.run, "command": UP, "result": result, "notes": plan.notes}
        print_json(about | {"links": links, "services": services})
        return
    for note in plan.notes:
        say(note)
    say(f"Wrote {folder}. To run it, with the verdict as the exit code:")
    say(f"  cd {shlex.quote(str(folder))} && {UP}")
    say(f"The result will be in {result}. Afterwards: docker compose down")
    if prepared.links:
        say(f"To capture an edge from its start, first make the interfaces with: {LAY}")
    for edge, link in prepared.links.items():
        say(f"  {edge} is on {link.interface}.")


def clean_command(
    everything: Annotated[
        bool, typer.Option("--all", help="Also end the runs that are still going.")
    ] = False,
    images: Annotated[
        bool, typer.Option("--images", help="Also remove the unused images that snfc built.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Remove the containers and networks that killed `--backend docker` runs left behind."""
    from snfc.coding._errors import counted, listing
    from snfc.orchestrator._deployment.containers import leftovers
    from snfc.orchestrator._deployment.containers.engine import connect, engine_errors

    with engine_errors(), connect() as api:
        runs = leftovers.find_runs(api)
        removed = {run: found for run, found in runs.items() if everything or not found.alive}
        for run in removed:
            leftovers.remove_run(api, run)
        unused = leftovers.remove_images(api) if images else []
    alive = [run for run in runs if run not in removed]
    if as_json:
        print_json({"removed": list(removed), "alive": alive, "images": unused})
        return
    for run, found in removed.items():
        containers = counted(len(found.containers), "container")
        say(f"Removed {containers} and {counted(len(found.networks), 'network')} of run {run}.")
    if unused:
        say(f"Removed {counted(len(unused), 'image')}.")
    if alive:
        say(f"Still going, and left alone (--all ends them too): {listing(alive)}.")
    elif not removed and not unused:
        say("Nothing was left behind.")
