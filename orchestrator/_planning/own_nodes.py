"""The user's nodes in a run: what form each has, and whether it fits its place and the faults."""

import ast
import inspect
import re
import shlex
import shutil
import sys
import textwrap
from typing import NamedTuple

from snfc.coding._errors import InputError, unknown
from snfc.coding._model.network import Network
from snfc.coding._model.problem import Problem
from snfc.nodes._loading import ClassFile, fitting, refuse_run_at_import
from snfc.nodes._roles import Role, Source
from snfc.orchestrator._planning.faults import Faults, impairments
from snfc.orchestrator._planning.options import EXEC, IMAGE, RunOptions
from snfc.orchestrator._planning.plan import role_of


class Program(NamedTuple):
    command: list[str]


class Image(NamedTuple):
    name: str


Form = type[Role] | ClassFile | Program | Image


def forms(options: RunOptions) -> dict[str, Form]:
    """The user's nodes by name. Nothing of theirs is executed."""
    given = {**options.relays, **options.nodes}
    return {name: _parse(name, own) if isinstance(own, str) else own for name, own in given.items()}


def check_nodes(problem: Problem, options: RunOptions, faults: Faults | None = None) -> None:
    """Raise InputError unless each of the user's nodes can take its place, and its faults."""
    refuse_run_at_import()
    roles, faults = _roles(problem), faults or Faults()
    for name in options.relays:
        if roles.get(name) != "relay":
            raise InputError(unknown("relay", name, [v for v in roles if roles[v] == "relay"]))
    for name in options.nodes:
        if name not in roles and name not in problem.network.nodes:
            raise InputError(unknown("node", name, problem.network.nodes))
        if name not in roles:
            raise InputError(f"{name} lacks incoming or outgoing edges, so it computes nothing")
    for name, form in forms(options).items():
        if isinstance(form, Program | Image):
            _check_backend(name, form, options.backend)
            continue
        if roles[name] == "sink" and name in problem.network.key_holders:
            raise InputError(f"{name} is a sink with messages or keys, which only a program can be")
        own = fitting(form.load().own if isinstance(form, ClassFile) else form, name, roles[name])
        if name in faults.keys and issubclass(own, Source) and _bypasses_keys(own):
            raise InputError(
                f"the faults break the keys of {name}, but {own.__name__}.encode does not call "
                "self.keys()"
            )
    _check_faults(problem.network, faults, options.programs)


def _parse(name: str, text: str) -> Form:
    if text.startswith(IMAGE):
        if not re.fullmatch(r"\w[\w.:/@-]*", image := text.removeprefix(IMAGE), re.ASCII):
            raise InputError(f"{image!r} is not the name of an image", (name,))
        return Image(image)
    if text.startswith(EXEC):
        try:
            words = shlex.split(text.removeprefix(EXEC), posix=sys.platform != "win32")
        except ValueError as error:
            raise InputError(f"cannot read its command: {error}", (name,)) from None
        if not words:
            raise InputError(f"a command must follow {EXEC}", (name,))
        return Program([word.strip('"') for word in words] if sys.platform == "win32" else words)
    if ":" not in text:
        expected = f"FILE.py:CLASS, MODULE:CLASS, {EXEC}COMMAND or {IMAGE}NAME"
        raise InputError(f"expected {expected}, not {text!r}", (name,))
    return ClassFile.parse(text)


def _roles(problem: Problem) -> dict[str, str]:
    """The nodes that compute something, and the dealer."""
    network, sharing = problem.network, set().union(*problem.key_groups)
    names = [*network.nodes, *[network.dealer] * bool(problem.shared_keys)]
    roles: dict[str, str] = {name: role_of(network, name) for name in names}
    return {
        name: role
        for name, role in roles.items()
        if role != "relay"
        or (network.outgoing[name] and (network.incoming[name] or name in sharing))
    }


def _check_backend(name: str, form: Program | Image, backend: str) -> None:
    local = backend in ("tasks", "processes")
    if isinstance(form, Image) and local:
        raise InputError(f"{name} is an image, which needs --backend docker or `snfc compose`")
    if isinstance(form, Program) and not local:
        raise InputError(
            f"{name} is a program on this machine, which no container can run; give it as "
            f"{IMAGE}NAME, or use --backend tasks or processes"
        )
    if isinstance(form, Program) and not shutil.which(program := form.command[0]):
        hint = f"; for the one in this folder, write ./{program}"
        hint = hint if shutil.which(program, path=".") else ""
        raise InputError(f"found no executable program {program!r}{hint}", (name,))


def _check_faults(network: Network, faults: Faults, programs: list[str]) -> None:
    for name in programs:
        if name in faults.keys:
            raise InputError(
                f"the faults break the keys of {name}, but a program draws them out of snfc's reach"
            )
    for edge in (network.edges[index] for index in impairments(faults, network)):
        if edge.tail in programs and edge.head in programs:
            raise InputError(
                f"the faults impair {edge.id}, but both {edge.tail} and {edge.head} are programs "
                "of your own, so no node of snfc's is there to do it"
            )


def _bypasses_keys(own: type[Source]) -> bool:
    """Whether `encode` is sure not to call `self.keys`. Else the node finds out as it runs."""
    try:
        (method,) = ast.parse(textwrap.dedent(inspect.getsource(own.encode))).body
    except (OSError, TypeError, SyntaxError, ValueError):
        return False
    if not isinstance(method, ast.FunctionDef) or method.decorator_list or not method.args.args:
        return False
    this, parts = method.args.args[0].arg, list(ast.walk(method))
    data = "name", "field", "incoming", "outgoing", "matrix", "key_symbols"
    harmless = {
        part.value for part in parts if isinstance(part, ast.Attribute) and part.attr in data
    }
    uses = {part for part in parts if isinstance(part, ast.Name) and part.id in (this, "super")}
    return uses <= harmless
