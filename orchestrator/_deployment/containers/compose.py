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
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from snfc.coding import _limits as limits
from snfc.coding._errors import DeploymentError, InputError
from snfc.coding._files.syntax import require_few_values
from snfc.coding._files.text import file_errors, require_empty
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._deployment.containers import (
    broker,
    context,
    leftovers,
    own_nodes,
    parts,
    placing,
)
from snfc.orchestrator._deployment.containers.engine import connect, engine_errors
from snfc.orchestrator._deployment.containers.image import Builder
from snfc.orchestrator._deployment.containers.layout import (
    BRIDGE_PORTS,
    BROKER_ADDRESS,
    NO_DNS,
    SCRATCH,
    USER,
    broker_files,
)
from snfc.orchestrator._deployment.containers.wiring import Wiring, edge_brokers
from snfc.orchestrator._deployment.prepared import ORCHESTRATOR_FILE, Prepared, prepare, worker_file
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._planning.faults import BROKER
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._config import WorkerConfig

_ORCHESTRATOR = "orchestrator"
_PROGRAM = "snfc._service"  # the module that every service runs; it knows the name above too
_OTHERS = "SNFC_OTHER_SERVICES"  # and this one, like the others that begin with SNFC_
UP = f"docker compose up --exit-code-from {_ORCHESTRATOR}"
RESULT = "results/result.json"
LAY = "docker compose up --no-start"  # makes the networks, so that a capture can begin
_DOOR = "door"  # where the orchestrator meets the nodes' brokers
_SERVICES_FILE = "services.txt"  # in place of the variable SNFC_SERVICES
_VARIABLE_BYTES = 100_000  # Linux starts no program that has one of 128 KiB
_OVERLAY_SERVICES = 100  # a swarm's own /24 must also serve each host, and each restart
_OBSTACLE_BYTES = 1 << 12  # which the orchestrator's service may add to its file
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


class Written(NamedTuple):
    """`services` has the names of the workers in each that has any."""

    prepared: Prepared
    services: dict[str, list[str]]


def write_compose(
    folder: Path, problem: Problem, code: Code | None, options: RunOptions, stack: Stack
) -> Written:
    """`folder` is new or empty, and is left empty if this fails."""
    require_empty(folder)
    edges = edge_brokers(problem.network) if options.per_node else {}
    prepared, roster = prepare(problem, code, options, BROKER_ADDRESS, edges)
    plan, wiring = prepared.plan, Wiring(prepared.plan, edges)
    placing.check_places(plan, stack.places)
    if not stack.encrypted:
        plan.notes.append(_IN_THE_CLEAR)
    parcels, images = own_nodes.parcels(plan, options), _images(plan, options)
    workers = placing.worker_services(plan, options.packs, {*parcels, *images}, stack.places)
    if len(workers) + 2 > BRIDGE_PORTS:
        options.log(
            f"Only a swarm can run {len(workers) + 2:,} services, since one host's network takes "
            f"{BRIDGE_PORTS:,}. --containers spreads the workers over fewer."
        )
    table = Path(prepared.inputs) if prepared.inputs else None
    inputs = f"inputs{table.suffix.lower()}" if table else None
    update = {"isolated": True, "backend": "compose", "inputs": inputs and f"/{inputs}"}
    prepared = prepared.model_copy(update=update | {"links": wiring.located(prepared.links)})
    secrets = {_file(each): _configurations(roster, each) for each in workers.values()}
    for number in images:
        secrets[worker_file(number)] = _for_image(roster.workers[number], stack, options.log)
    secrets[ORCHESTRATOR_FILE] = _for_orchestrator(prepared)
    for name, accounts in roster.accounts_by_broker().items():
        service = broker.HOST if name == BROKER else wiring.brokers[name].container
        secrets[f"{service}.json"] = json.dumps(broker_files(accounts))
    secrets |= {_class_file(n): parcel.model_dump_json() for n, parcel in parcels.items()}

    image = {"Dockerfile": context.dockerfile().encode()} | context.source_files()
    tag = context.digest(context.base_image(), context.requirements(), image)
    image |= context.package_files(_interpreter(plan.run, options.log))
    document = _document(workers, wiring, f"{leftovers.FINAL}:{tag}", inputs, list(parcels), images)
    hosts = placing.constraints(plan, workers, wiring, stack.places)
    _for_swarm(document, hosts, wiring, encrypted=stack.encrypted)
    secrets |= _name_services(document)

    files = {f"image/{name}": content for name, content in image.items()}
    files |= _mount(document, secrets, whole={worker_file(number) for number in images})
    files["docker-compose.yml"] = (_HEADER + yaml.safe_dump(document, sort_keys=False)).encode()
    files[".gitignore"] = b"*\n"
    with file_errors(folder):
        _write(folder, files, {f"secrets/{inputs}": table} if table else {})
    return Written(prepared, {name: [plan.workers[n] for n in ns] for name, ns in workers.items()})


def _file(numbers: list[int]) -> str:
    return f"pack-{numbers[0]}.json" if len(numbers) > 1 else worker_file(numbers[0])


def _configurations(roster: Roster, numbers: list[int]) -> str:
    if len(numbers) == 1:
        return roster.workers[numbers[0]].model_dump_json(indent=1)
    return "[" + ",\n".join(roster.workers[number].model_dump_json() for number in numbers) + "]"


def _for_image(config: WorkerConfig, stack: Stack, log: Callable[[str], None]) -> str:
    """A user's program reads plain JSON, so only the white space can go."""
    for indent in 1, None:
        text = config.model_dump_json(indent=indent)
        if (size := len(text.encode())) <= parts.SECRET_BYTES:
            return text
    cause = (
        f"an image gets its configuration as one secret, and that of {config.name} has {size:,} "
        f"bytes where Swarm takes {parts.SECRET_BYTES:,}; give the node as a class"
    )
    if stack.places or not stack.encrypted:
        raise InputError(cause, ("--node",))
    log(f"This folder runs under Compose but not in a swarm: {cause}.")
    return text


def _for_orchestrator(prepared: Prepared) -> str:
    """It is read as any file is, so what it would refuse is refused now."""
    text = prepared.model_dump_json(by_alias=True, exclude_none=True)
    try:
        limits.require_within(len(text.encode()), limits.FILE_BYTES - _OBSTACLE_BYTES, "bytes")
        require_few_values(text)
    except InputError as error:
        raise InputError(
            f"the orchestrator's file is too large ({error}); `snfc run` needs none"
        ) from None
    return text


def _name_services(document: dict[str, Any]) -> dict[str, str]:
    """Tell the orchestrator whom to wait for in a swarm. Returns the file that this may take."""
    orchestrator = document["services"][_ORCHESTRATOR]
    names = " ".join(name for name in document["services"] if name != _ORCHESTRATOR)
    if len(names) <= _VARIABLE_BYTES:
        orchestrator["environment"]["SNFC_SERVICES"] = names
        return {}
    orchestrator["environment"]["SNFC_SERVICES_FILE"] = f"/run/secrets/{_SERVICES_FILE}"
    orchestrator["secrets"].append(_SERVICES_FILE)
    return {_SERVICES_FILE: names}


def _mount(document: dict[str, Any], texts: dict[str, str], whole: set[str]) -> context.Files:
    """Give each service the secrets that carry its files, and return those by their paths."""
    carriers = {
        name: {name: text.encode()} if name in whole else parts.cut(name, text.encode())
        for name, text in texts.items()
    }
    for service in document["services"].values():
        service["secrets"] = [part for name in service["secrets"] for part in carriers[name]]
    secrets = {name: content for each in carriers.values() for name, content in each.items()}
    document["secrets"] = {name: {"file": f"./secrets/{name}"} for name in secrets}
    return {f"secrets/{name}": content for name, content in secrets.items()}


def _for_swarm(
    document: dict[str, Any], hosts: dict[str, str] | None, wiring: Wiring, *, encrypted: bool
) -> None:
    """Swarm cannot be told to keep a node and its broker together, only where each must be.

    So what has no place stays with the orchestrator. That also keeps the main broker, which hears
    all inputs, off the hosts of the nodes.
    """
    services = document["services"]
    for name, service in services.items():
        if hosts is not None or name == _ORCHESTRATOR:
            constraint = (hosts or {}).get(name, "${SNFC_RESULTS_NODE:-node.role==manager}")
            service["deploy"]["placement"] = {"constraints": [constraint]}
    for name in services[_ORCHESTRATOR]["networks"]:
        count = sum(name in each["networks"] for each in services.values())
        if count > _OVERLAY_SERVICES:
            document["networks"][name]["ipam"] = {"config": [{"subnet": wiring.subnet(4 * count)}]}
    for network in document["networks"].values() if encrypted else ():
        network.setdefault("driver_opts", {})["encrypted"] = ""
    services[_ORCHESTRATOR]["environment"] |= {
        "SNFC_TASK": "{{.Task.ID}}",  # which Swarm fills in, and Compose does not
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
    workers: placing.Services,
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
        services[own.container]["networks"] = {_DOOR: {"aliases": [own.wires[0].host]}} | named
    for name, numbers in workers.items():
        worker = container("pack" if len(numbers) > 1 else "worker", _file(numbers))
        worker["depends_on"] = [broker.HOST]
        worker["networks"] += dict.fromkeys(w.network for n in numbers for w in wiring.workers[n])
        number = numbers[0]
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
        services[name] = worker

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
