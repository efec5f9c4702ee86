"""Describes the command line of whichever snfc is installed: what it takes and what it prints."""

import contextlib
import json
import os
import re
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import typer

from released import FILES
from support import cli, cli_json

# None of them needs Docker, and `prepare` connects to nothing.
INVOCATIONS = [
    "examples",
    "examples ring",
    "examples ring --code",
    "examples ring -o copies",
    "generate tree 1 2 2",
    "generate tree 1 2 2 -o pair.yaml",
    "import links.txt --sink t --sources a,b -o imported.yaml",
    "bounds ring",
    "construct ring",
    "construct ring -o code.yaml",
    "verify ring --code ring",
    "verify ring-all-secret --code ring",
    "verify absent.yaml",
    "run ring-all-secret --code ring --tap e5 --seed 1",
    "prepare ring --code ring --broker mqtt://127.0.0.1:1 -o prepared",
    "compose ring --code ring -o composed",
]
NAMED_BY_USERS = {"edges", "key_symbols", "cuts", "workers", "rejected", "restarts", "keys"}
TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    type(None): "null",
}


def for_each(items, function):
    """Each item with its answer. Commands mostly spend their time starting, so two run at once."""
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(items, pool.map(function, items), strict=True))


def shape(*documents):
    """The JSON types at each path. `[]` is any item, and `*` any name of a node or an edge."""
    found = {}

    def visit(value, path):
        found.setdefault(path, set()).add(TYPES[type(value)])
        if isinstance(value, list):
            for item in value:
                visit(item, f"{path}[]")
        elif isinstance(value, dict):
            named = path.rpartition(".")[2] in NAMED_BY_USERS
            for key, item in value.items():
                visit(item, f"{path}.{'*' if named else key}")

    for document in documents:
        visit(document, "")
    return {path[1:]: " or ".join(sorted(types)) for path, types in found.items() if path}


def printed(folder):
    """Each invocation's exit code and JSON."""
    (folder / "links.txt").write_text("a t\nb t\nx y\n")
    environment = without_settings(folder)

    def invoke(line):
        code, data = cli_json(*line.split(), cwd=folder, env=environment)
        return {"exit code": code} | shape(data)

    return for_each(INVOCATIONS, invoke)


def without_settings(folder):
    """An environment with none of our variables, and no Docker engine."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith("SNFC_")}
    return kept | {"DOCKER_HOST": f"unix://{folder}/none.sock"}


def variables(folder):
    """Where the value of each variable lands, and which ones a Compose file reads."""
    ca = FILES / "ca.pem"
    values = {"SNFC_USERNAME": "ada", "SNFC_PASSWORD": "sesame", "SNFC_BASE_IMAGE": "own-base"}
    options = {"cwd": folder, "check": True}
    options["env"] = without_settings(folder) | values | {"SNFC_CA_FILE": str(ca)}
    given = ("ring", "--code", "ring", "-o")
    cli("prepare", *given, "tls", "--broker", "mqtts://127.0.0.1:1", **options)
    cli("compose", *given, "stack", **options)
    broker = json.loads((folder / "tls/worker-1.json").read_text())["broker"]
    stack = (folder / "stack/docker-compose.yml").read_text()
    found = {
        name: [f"broker.{key}" for key in broker if str(broker[key]).strip() == value.strip()]
        + ["docker-compose.yml"] * (value in stack)
        for name, value in (values | {"SNFC_CA_FILE": ca.read_text()}).items()
    }
    return found | {"read by Compose": sorted(set(re.findall(r"\$\{(SNFC_\w+)", stack)))}


def parser(*arguments):
    """What `python -m snfc` builds to parse these arguments. Its help would omit too much."""
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as called,
        mock.patch.object(sys, "argv", ["snfc", *arguments]),
        mock.patch.dict(os.environ),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("snfc", run_name="__main__")
    return typer.main.get_command(called.call_args.args[0])


def accepted(command):
    found, position = {"requires": []}, 0
    for parameter in command.params:
        facts = {"takes": "nothing" if getattr(parameter, "is_flag", False) else "a value"}
        spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            spellings = [f"argument {(position := position + 1)}"]
        elif len(spellings) > 1:
            facts["with"] = spellings
        if parameter.multiple or parameter.nargs == -1:
            facts["repeats"] = True
        if parameter.default is not None:
            facts["default"] = parameter.default
        found |= dict.fromkeys(spellings, facts)
        if parameter.required:
            found["requires"].append(min(spellings, key=len))
    return found


def commands():
    top = parser("--help")
    each = {name: accepted(parser(name).commands[name]) for name in top.commands}
    return {"snfc": accepted(top)} | each


def schema_paths(schema):
    """The types, values and defaults that a schema allows at each path, and the required keys."""
    found = {}

    def visit(node, path):
        facts = found.setdefault(path or "(top)", {})
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for option in *node.get("anyOf", ()), *node.get("oneOf", ()):
            visit(option, path)
        types = node.get("type", [])
        values = [*node.get("enum", ()), *([node["const"]] if "const" in node else ())]
        for key, more in (
            ("types", [types] if isinstance(types, str) else types),
            ("values", values),
        ):
            if more:
                facts[key] = sorted({*facts.get(key, ()), *more}, key=str)
        if node.get("default") is not None:
            facts["default"] = node["default"]
        if "properties" in node:  # of several forms, only what they all need is required
            needed = node.get("required", [])
            facts["requires"] = [key for key in facts.get("requires", needed) if key in needed]
        inside = {f".{key}": item for key, item in node.get("properties", {}).items()}
        inside |= {f"[{index}]": item for index, item in enumerate(node.get("prefixItems", ()))}
        inside |= {"[]": node.get("items"), ".*": node.get("additionalProperties")}
        for step, item in inside.items():
            if isinstance(item, dict):
                visit(item, (path + step).lstrip("."))

    visit(schema, "")
    return found


def schemas():
    kinds = "problem", "code", "faults", "result"
    return for_each(kinds, lambda kind: schema_paths(cli_json("schema", kind)[1]))


def fixtures(folder):
    """The scope of each fixture that pytest lists in an empty project."""
    command = [sys.executable, "-m", "pytest", "--fixtures", "--color=no"]
    listed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    found = re.findall(r"^(snfc_\w+)(?: \[(\w+) scope\])? --", listed, re.MULTILINE)
    return {name: scope or "function" for name, scope in found}
