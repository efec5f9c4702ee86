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
from snfc.orchestrator._deployment.containers import broker, context, leftovers
from snfc.orchestrator._deployment.containers.engine import engine_errors
from snfc.orchestrator._deployment.containers.image import Builder
from snfc.orchestrator._deployment.containers.layout import NO_DNS, USER, broker_files, worker_name
from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE, Prepared, worker_file
from snfc.orchestrator._deployment.roster import Roster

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


def write_compose(
    folder: Path, prepared: Prepared, roster: Roster, log: Callable[[str], None]
) -> None:
    """`folder` is new or empty, and is left empty if this fails."""
    require_empty(folder)
    table = Path(prepared.inputs) if prepared.inputs else None
    inputs = f"inputs{table.suffix.lower()}" if table else None
    prepared = prepared.model_copy(
        update={"isolated": True, "backend": "compose", "inputs": inputs and f"/{inputs}"}
    )
    secrets = {worker_file(n): each.model_dump_json(indent=1) for n, each in roster.workers.items()}
    secrets[ORCHESTRATOR_FILE] = prepared.model_dump_json(by_alias=True, exclude_none=True)
    secrets[_BROKER_FILE] = json.dumps(broker_files(roster.accounts()))

    image = {"Dockerfile": context.dockerfile().encode()} | context.source_files()
    tag = context.digest(context.base_image(), context.requirements(), image)
    image |= context.package_files(_interpreter(prepared.plan.run, log))
    document = _document(roster, f"{leftovers.FINAL}:{tag}", inputs)
    document["secrets"] = {name: {"file": f"./secrets/{name}"} for name in secrets}

    files = {f"image/{name}": content for name, content in image.items()}
    files |= {f"secrets/{name}": text.encode() for name, text in secrets.items()}
    files["docker-compose.yml"] = (_HEADER + yaml.safe_dump(document, sort_keys=False)).encode()
    files[".gitignore"] = b"*\n"
    with file_errors(folder):
        _write(folder, files, {f"secrets/{inputs}": table} if table else {})


def _interpreter(run: str, log: Callable[[str], None]) -> context.Interpreter | None:
    """The Python of a base of the user's own, if an engine is there to ask."""
    if os.environ.get("SNFC_BASE_IMAGE"):
        with contextlib.suppress(DeploymentError), engine_errors():
            return Builder(leftovers.labels(run), log).local_interpreter()
    return None


def _document(roster: Roster, image: str, inputs: str | None) -> dict[str, Any]:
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

    def scratch() -> dict[str, str]:
        return {"type": "tmpfs", "target": broker.FOLDER}

    base = f"${{SNFC_BASE_IMAGE:-{context.base_image()}}}"
    services = {broker.HOST: container("broker", _BROKER_FILE)}
    # Nothing of a run starts before the one service that can move an earlier verdict away.
    services[broker.HOST] |= {"depends_on": [_ORCHESTRATOR], "volumes": [scratch()]}
    for number, config in roster.workers.items():
        worker = container("worker", worker_file(number)) | {"depends_on": [broker.HOST]}
        services[worker_name(number, config.name)] = worker

    options = ["--result", f"/{RESULT}", "--report", "/results/report.html"]
    volumes = [scratch(), "./results:/results"]
    if inputs:
        options += ["--output", f"/results/output{Path(inputs).suffix}"]
        volumes.append(f"./secrets/{inputs}:/{inputs}:ro")
    orchestrator = container(_ORCHESTRATOR, ORCHESTRATOR_FILE, *options)
    orchestrator |= {"environment": {_OTHERS: str(len(services))}, "volumes": volumes}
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
