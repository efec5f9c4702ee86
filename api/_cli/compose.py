"""`snfc compose`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from snfc._cli import run_options as shared
from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, log, print_json, say


def command(
    problem: ProblemArgument,
    folder: Annotated[Path, typer.Option("-o", metavar="DIR", help="A new folder for the files.")],
    code: CodeOption = None,
    generations: shared.Generations = None,
    taps: shared.Taps = None,
    seed: shared.Seed = None,
    faults: shared.FaultsFile = None,
    inputs: shared.InputsFile = None,
    precision: shared.Precision = None,
    modular: shared.Modular = False,
    assume_uniform: shared.AssumeUniform = False,
    timeout: shared.Timeout = None,
    patience: shared.Patience = None,
    block: shared.BlockLength = None,
    as_json: JsonOption = False,
) -> None:
    """Write a folder that runs the whole experiment under Docker Compose, or as a Swarm stack."""
    from snfc._catalog import load_code, load_problem
    from snfc.coding._files.text import require_empty
    from snfc.orchestrator._deployment.containers.compose import RESULT, UP, write_compose
    from snfc.orchestrator._deployment.containers.layout import BROKER_ADDRESS
    from snfc.orchestrator._deployment.prepared import prepare
    from snfc.orchestrator._planning.options import RunOptions

    options = RunOptions(
        generations=generations,
        taps=taps,
        backend="external",
        seed=seed,
        faults=faults,
        inputs=inputs,
        precision=precision,
        modular=modular,
        assume_uniform=assume_uniform,
        timeout=timeout,
        patience=patience,
        block=block,
        log=log,
    )
    require_empty(folder)
    given = load_problem(problem), load_code(code) if code else None
    prepared, roster = prepare(*given, options, BROKER_ADDRESS)
    write_compose(folder, prepared, roster, log)
    plan, result = prepared.plan, str(folder / RESULT)
    if as_json:
        print_json({"run": plan.run, "command": UP, "result": result, "notes": plan.notes})
        return
    for note in plan.notes:
        say(note)
    say(f"Wrote {folder}. To run it, with the verdict as the exit code:")
    say(f"  cd {shlex.quote(str(folder))} && {UP}")
    say(f"The result will be in {result}. Afterwards: docker compose down")
