"""`snfc prepare`."""

from pathlib import Path
from typing import Annotated

import typer

from snfc._cli import run_options as shared
from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, print_json, say


def command(
    problem: ProblemArgument,
    folder: Annotated[Path, typer.Option("-o", metavar="DIR", help="A new folder for the files.")],
    broker: Annotated[str, typer.Option(metavar="URL", help="mqtt://HOST:PORT, or mqtts for TLS.")],
    code: CodeOption = None,
    ca_file: shared.CaFile = None,
    generations: shared.Generations = None,
    taps: shared.Taps = None,
    seed: shared.Seed = None,
    faults: shared.FaultsFile = None,
    inputs: shared.InputsFile = None,
    own_inputs: Annotated[
        bool, typer.Option("--own-inputs", help="Each source reads a file on its own host.")
    ] = False,
    precision: shared.Precision = None,
    modular: shared.Modular = False,
    assume_uniform: shared.AssumeUniform = False,
    timeout: shared.Timeout = None,
    patience: shared.Patience = None,
    block: shared.BlockLength = None,
    as_json: JsonOption = False,
) -> None:
    """Write the files for a run on several hosts: one for each worker, and the broker's rules."""
    from snfc._catalog import load_code, load_problem
    from snfc.orchestrator._deployment.prepared import prepare, worker_file, write_prepared
    from snfc.orchestrator._planning.broker_url import parse_broker
    from snfc.orchestrator._planning.options import RunOptions

    options = RunOptions(
        generations=generations,
        taps=taps,
        backend="external",
        seed=seed,
        faults=faults,
        inputs=inputs,
        own_inputs=own_inputs,
        precision=precision,
        modular=modular,
        assume_uniform=assume_uniform,
        timeout=timeout,
        patience=patience,
        block=block,
    )
    address = parse_broker(broker, ca_file)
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
        say(
            f"Give the broker the accounts in {folder / 'passwords'} and rules in {folder / 'acl'}."
        )
    say("Copy each file to its host and start it there:")
    for name, file in files.items():
        own = " --inputs FILE" if own_inputs and name in given[0].sources else ""
        say(f"  snfc node {file}{own}  # {name}")
    say(f"Then: snfc orchestrate {folder}")
