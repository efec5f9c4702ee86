"""A folder that runs a prepared run under Docker Compose (1.29 or v2), or as a Swarm stack.

Compose mounts a secret with the owner and mode that it has on the host, and the containers' user is
not the host's. So the files are readable by all, and what keeps them private is the folder around
them, which only its owner may enter; the engine mounts each file past that. `results` is open to
the orchestrator's user in the same way.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from snfc.coding._errors import DeploymentError
from snfc.coding._files.text import file_errors, require_empty
from snfc.orchestrator._deployment.containers import broker, context, leftovers, own_nodes
from snfc.orchestrator._deployment.containers.engine import connect, engine_errors
from snfc.orchestrator._deployment.containers.image import Builder
from snfc.orchestrator._deployment.containers.layout import (
    NO_DNS,
    SCRATCH,
    USER,
    broker_files,
    worker_name,
)
from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE, Prepared, worker_file
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan

_ORCHESTRATOR = "orchestrator"
_PROGRAM = "snfc._service"  # the module that every service runs; it knows the name above too
_OTHERS = "SNFC_OTHER_SERVICES"  # and this one
UP = f"docker compose up --exit-code-from {_ORCHESTRATOR}"
RESULT = "results/result.json"
_BROKER_FILE = "broker.json"
_HEADER = f"""\
# Written by `snfc compose`. To run the experiment, and exit with its verdict:
#   {UP}
# The result is then in {RESULT}. As a Swarm stack:
#   docker compose build && docker stack deploy -c docker-compose.yml NAME
"""


def write_compose(folder: Path, prepared: Prepared, roster: Roster, options: RunOptions) -> None:
    """`folder` is new or empty, and is left empty if this fails."""
    require_empty(folder)
    parcels, images = own_nodes.parcels(prepared.plan, options), _images(prepared.plan, options)
    table = Path(prepared.inputs) if prepared.inputs else None
    inputs = f"inputs{table.suffix.lower()}" if table else None
    prepared = prepared.model_copy(
        update={"isolated": True, "backend": "compose", "inputs": inputs and f"/{inputs}"}
    )
    secrets = {worker_file(n): each.model_dump_json(indent=1) for n, each in roster.workers.items()}
    secrets[ORCHESTRATOR_FILE] = prepared.model_dump_json(by_alias=True, exclude_none=True)
    secrets[_BROKER_FILE] = json.dumps(broker_files(roster.accounts()))
    secrets |= {_class_file(n): parcel.model_dump_json() for n, parcel in parcels.items()}

    image = {"Dockerfile": context.dockerfile().encode()} | context.source_files()
    tag = context.digest(context.base_image(), context.requirements(), image)
    image |= context.package_files(_interpreter(prepared.plan.run, options.log))
    document = _document(roster, f"{leftovers.FINAL}:{tag}", inputs, list(parcels), images)
    document["secrets"] = {name: {"file": f"./secrets/{name}"} for name in secrets}

    files = {f"image/{name}": content for name, content in image.items()}
    files |= {f"secrets/{name}": text.encode() for name, text in secrets.items()}
    files["docker-compose.yml"] = (_HEADER + yaml.safe_dump(document, sort_keys=False)).encode()
    files[".gitignore"] = b"*\n"
    with file_errors(folder):
        _write(folder, files, {f"secrets/{inputs}": table} if table else {})


def _class_file(number: int) -> str:
    return f"class-{number}.json"


def _images(plan: Plan, options: RunOptions) -> dict[int, tuple[str, list[str]]]:
    """The user's images with their own arguments, as far as an engine is there to ask."""
    if not (images := own_nodes.images(plan, options)):
        return {}
    try:
        with engine_errors(), contextlib.closing(connect()) as api:
            return {
                number: (image, own_nodes.image_arguments(api, plan.workers[number], image))
                for number, image in images.items()
            }
    except DeploymentError:
        options.log("No Docker engine answers, so each image is taken to need no CMD.")
        return {number: (image, []) for number, image in images.items()}


def _interpreter(run: str, log: Callable[[str], None]) -> context.Interpreter | None:
    """The Python of a base of the user's own, if an engine is there to ask."""
    if os.environ.get("SNFC_BASE_IMAGE"):
        with contextlib.suppress(DeploymentError), engine_errors():
            return Builder(leftovers.labels(run), log).local_interpreter()
    return None


def _document(
    roster: Roster,
    image: str,
    inputs: str | None,
    classes: list[int],
    images: dict[int, tuple[str, list[str]]],
) -> dict[str, Any]:
    def container(role: str, secret: str, *options: str) -> dict[str, Any]:
        return {
            "image": f"${{SNFC_IMAGE:-{image}}}",
            "command": [_PROGRAM, role, f"/run/secrets/{secret}", *options],
            "secrets": [secret],
            "networks": ["private"],
            "dns": [NO_DNS],
            "user": USER,
            "read_only": True,
            "cap_drop": ["ALL"],
            "security_opt": ["no-new-privileges:true"],
            "deploy": {"endpoint_mode": "dnsrr", "restart_policy": {"condition": "on-failure"}},
        }

    def scratch(folder: str = broker.FOLDER) -> dict[str, str]:
        return {"type": "tmpfs", "target": folder}

    base = f"${{SNFC_BASE_IMAGE:-{context.base_image()}}}"
    services = {broker.HOST: container("broker", _BROKER_FILE)}
    # Nothing of a run starts before the one service that can move an earlier verdict away.
    services[broker.HOST] |= {"depends_on": [_ORCHESTRATOR], "volumes": [scratch()]}
    for number, config in roster.workers.items():
        worker = container("worker", worker_file(number))
        worker["depends_on"] = [broker.HOST]
        if number in classes:
            worker["command"].append(f"/run/secrets/{_class_file(number)}")
            worker["secrets"].append(_class_file(number))
        elif number in images:
            worker["image"], arguments = images[number]
            escaped = [word.replace("$", "$$") for word in arguments]
            worker["command"] = [*escaped, f"/run/secrets/{worker_file(number)}"]
            # It cannot tell that the orchestrator has ended, and would be started again for ever.
            worker["deploy"]["restart_policy"]["max_attempts"] = 3
        if number in classes or number in images:
            worker["volumes"] = [scratch(SCRATCH)]
        services[worker_name(number, config.name)] = worker

    options = ["--result", f"/{RESULT}", "--report", "/results/report.html"]
    volumes = [scratch(), "./results:/results"]
    if inputs:
        options += ["--output", f"/results/output{Path(inputs).suffix}"]
        volumes.append(f"./secrets/{inputs}:/{inputs}:ro")
    orchestrator = container(_ORCHESTRATOR, ORCHESTRATOR_FILE, *options)
    orchestrator |= {"environment": {_OTHERS: str(len(services) - len(images))}, "volumes": volumes}
    if images:
        # Such a node ends before the orchestrator, and `up --exit-code-from` then stops everything.
        # So the orchestrator gets a signal that does nothing, and the time to give its verdict.
        orchestrator |= {"stop_signal": "SIGCONT", "stop_grace_period": "2m"}
    # The first service builds the image for all, or Compose would send the context once for each.
    orchestrator["build"] = {"context": "./image", "args": {"BASE": base}}
    orchestrator["deploy"] |= {
        "restart_policy": {"condition": "none"},
        "placement": {"constraints": ["${SNFC_RESULTS_NODE:-node.role==manager}"]},
    }
    return {
        "version": "3.8",
        "services": {_ORCHESTRATOR: orchestrator} | services,
        "networks": {"private": {"internal": True, "driver_opts": {"encrypted": ""}}},
    }


def _write(folder: Path, files: context.Files, copies: dict[str, Path]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    try:
        for name, mode in ("secrets", 0o700), ("results", 0o777):
            (folder / name).mkdir()
            (folder / name).chmod(mode)
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        for name, original in copies.items():
            shutil.copyfile(original, folder / name)
        # Whatever the umask: in image/, modes decide whether cached layers can be used.
        for path in *folder.glob("secrets/*"), *folder.glob("image/**/*"):
            path.chmod(0o755 if path.is_dir() else 0o644)
    except BaseException:
        for name in {Path(name).parts[0] for name in (*files, "results")}:
            shutil.rmtree(folder / name, ignore_errors=True)
            (folder / name).unlink(missing_ok=True)
        raise
