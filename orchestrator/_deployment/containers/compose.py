"""A folder that runs a prepared run under Docker Compose (1.29 or v2), or as a Swarm stack.

Compose mounts a secret with the owner and mode that it has on the host, and the containers' user is
not the host's. So the files are readable by all, and what keeps them private is the folder around
them, which only its owner may enter; the engine mounts each file past that. `results` is open to
the orchestrator's user in the same way.
"""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from snfc.coding._errors import DeploymentError, InputError, unknown
from snfc.coding._files.text import file_errors, require_empty
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._deployment.containers import broker, context, leftovers, own_nodes
from snfc.orchestrator._deployment.containers.engine import connect, engine_errors
from snfc.orchestrator._deployment.containers.image import Builder
from snfc.orchestrator._deployment.containers.layout import (
    BROKER_ADDRESS,
    NO_DNS,
    SCRATCH,
    USER,
    broker_files,
    worker_name,
)
from snfc.orchestrator._deployment.containers.wiring import Wiring, edge_brokers
from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE, Prepared, prepare, worker_file
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan

_ORCHESTRATOR = "orchestrator"
_PROGRAM = "snfc._service"  # the module that every service runs; it knows the name above too
_OTHERS = "SNFC_OTHER_SERVICES"  # and this one, like the others that begin with SNFC_
UP = f"docker compose up --exit-code-from {_ORCHESTRATOR}"
RESULT = "results/result.json"
LAY = "docker compose up --no-start"  # makes the networks, so that a capture can begin
_DOOR = "door"  # where the orchestrator meets the nodes' brokers
_IN_THE_CLEAR = (
    "Not encrypted: in a swarm, passwords, inputs, outputs and dealt keys cross between the hosts "
    "in the clear."
)
_HEADER = f"""\
# Written by `snfc compose`. To run the experiment, and exit with its verdict:
#   {UP}
# The result is then in {RESULT}. As a Swarm stack:
#   docker compose build && docker stack deploy -c docker-compose.yml NAME
"""


class Stack(NamedTuple):
    """What matters only in a swarm. `places` has host names, by the names of workers and BROKER."""

    places: Mapping[str, str]
    encrypted: bool


def write_compose(
    folder: Path, problem: Problem, code: Code | None, options: RunOptions, stack: Stack
) -> Prepared:
    """`folder` is new or empty, and is left empty if this fails."""
    require_empty(folder)
    edges = edge_brokers(problem.network) if options.per_node else {}
    prepared, roster = prepare(problem, code, options, BROKER_ADDRESS, edges)
    wiring = Wiring(prepared.plan, edges)
    hosts = _hosts(prepared.plan, wiring, stack.places)
    if not stack.encrypted:
        prepared.plan.notes.append(_IN_THE_CLEAR)
    parcels, images = own_nodes.parcels(prepared.plan, options), _images(prepared.plan, options)
    table = Path(prepared.inputs) if prepared.inputs else None
    inputs = f"inputs{table.suffix.lower()}" if table else None
    update = {"isolated": True, "backend": "compose", "inputs": inputs and f"/{inputs}"}
    prepared = prepared.model_copy(update=update | {"links": wiring.located(prepared.links)})
    secrets = {worker_file(n): each.model_dump_json(indent=1) for n, each in roster.workers.items()}
    secrets[ORCHESTRATOR_FILE] = prepared.model_dump_json(by_alias=True, exclude_none=True)
    for name, accounts in roster.accounts_by_broker().items():
        service = broker.HOST if name == BROKER else wiring.brokers[name].container
        secrets[f"{service}.json"] = json.dumps(broker_files(accounts))
    secrets |= {_class_file(n): parcel.model_dump_json() for n, parcel in parcels.items()}

    image = {"Dockerfile": context.dockerfile().encode()} | context.source_files()
    tag = context.digest(context.base_image(), context.requirements(), image)
    image |= context.package_files(_interpreter(prepared.plan.run, options.log))
    document = _document(roster, wiring, f"{leftovers.FINAL}:{tag}", inputs, list(parcels), images)
    _for_swarm(document, hosts, encrypted=stack.encrypted)
    document["secrets"] = {name: {"file": f"./secrets/{name}"} for name in secrets}

    files = {f"image/{name}": content for name, content in image.items()}
    files |= {f"secrets/{name}": text.encode() for name, text in secrets.items()}
    files["docker-compose.yml"] = (_HEADER + yaml.safe_dump(document, sort_keys=False)).encode()
    files[".gitignore"] = b"*\n"
    with file_errors(folder):
        _write(folder, files, {f"secrets/{inputs}": table} if table else {})
    return prepared


def _hosts(plan: Plan, wiring: Wiring, places: Mapping[str, str]) -> dict[str, str] | None:
    """The constraint of each placed service, or None if Swarm may put them all where it likes."""
    services = {BROKER: [broker.HOST]}
    services |= {name: [worker_name(number, name)] for number, name in plan.workers.items()}
    for own in wiring.brokers.values():
        services[plan.workers[own.number]].append(own.container)
    hosts: dict[str, str] = {}
    for name, host in places.items():
        if name not in services:
            raise InputError(unknown("node", name, list(services)), ("--place",))
        if not re.fullmatch(r"\w[\w.-]*", host, re.ASCII):
            cause = f"{host!r} is not a host name, as `docker node ls` shows them"
            raise InputError(cause, ("--place",))
        hosts |= dict.fromkeys(services[name], f"node.hostname=={host}")
    return hosts if places or wiring.brokers else None


def _for_swarm(document: dict[str, Any], hosts: dict[str, str] | None, *, encrypted: bool) -> None:
    """Swarm cannot be told to keep a node and its broker together, only where each must be.

    So what has no place stays with the orchestrator. That also keeps the main broker, which hears
    all inputs, off the hosts of the nodes.
    """
    services = document["services"]
    for name, service in services.items():
        if hosts is not None or name == _ORCHESTRATOR:
            constraint = (hosts or {}).get(name, "${SNFC_RESULTS_NODE:-node.role==manager}")
            service["deploy"]["placement"] = {"constraints": [constraint]}
    for network in document["networks"].values() if encrypted else ():
        network.setdefault("driver_opts", {})["encrypted"] = ""
    services[_ORCHESTRATOR]["environment"] |= {
        "SNFC_TASK": "{{.Task.ID}}",  # which Swarm fills in, and Compose does not
        "SNFC_SERVICES": " ".join(name for name in services if name != _ORCHESTRATOR),
        "SNFC_ENCRYPTED": "1" * encrypted,
    }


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
    wiring: Wiring,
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
    brokers = [broker.HOST, *(own.container for own in wiring.brokers.values())]
    # Nothing of a run starts before the one service that can move an earlier verdict away.
    services = {
        name: container("broker", f"{name}.json")
        | {"depends_on": [_ORCHESTRATOR], "volumes": [scratch()]}
        for name in brokers
    }
    for own in wiring.brokers.values():
        named = {wire.network: {"aliases": [wire.host]} for wire in own.wires}
        services[own.container]["networks"] = {_DOOR: {}} | named
    for number, config in roster.workers.items():
        worker = container("worker", worker_file(number))
        worker["depends_on"] = [broker.HOST]
        worker["networks"] += [wire.network for wire in wiring.workers[number]]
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
    orchestrator["deploy"]["restart_policy"] = {"condition": "none"}
    orchestrator["networks"] += [_DOOR] * bool(wiring.brokers)
    networks: dict[str, Any] = {name: {"internal": True} for name in orchestrator["networks"]}
    for wire in wiring.wires:
        networks[wire.network] = {
            "name": wire.network,  # or the project's would go before it
            "internal": True,
            "driver_opts": wire.options,
            "ipam": {"config": [{"subnet": wire.subnet}]},
        }
    return {
        "version": "3.8",
        "services": {_ORCHESTRATOR: orchestrator} | services,
        "networks": networks,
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
