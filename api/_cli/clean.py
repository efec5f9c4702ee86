"""`snfc clean`."""

from typing import Annotated

import typer

from snfc._cli.common import JsonOption, print_json, say


def command(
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
