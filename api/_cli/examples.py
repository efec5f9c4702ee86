"""`snfc examples`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snfc._cli.common import JsonOption, print_json, say
from snfc.coding._errors import InputError, unknown


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this example's problem file.")
    ] = None,
    code: Annotated[bool, typer.Option("--code", help="Print its code file instead.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Copy the files into this folder."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the packaged examples, print one, or copy them out to edit."""
    from snfc._catalog import copy_examples, load_code, load_problem, packaged

    problems, codes = packaged(), packaged(".code.yaml")
    if name is not None and name not in problems:
        raise InputError(unknown("example", name, problems))
    if code and name is None:
        raise InputError("--code needs the name of an example")
    if code and name not in codes:
        raise InputError(f"no code is packaged with {name}; `snfc construct` designs one")
    if output is not None:
        files = [str(file) for file in copy_examples([name] if name else problems, output)]
        _show({"files": files}, "\n".join(files), as_json)
    elif name is not None:
        file = (codes if code else problems)[name]
        document = load_code(file) if code else load_problem(file)
        _show(document.to_data(), file.read_text("utf-8").rstrip("\n"), as_json)
    else:
        entries = [
            {"name": key, "description": load_problem(file).description, "code": key in codes}
            for key, file in problems.items()
        ]
        _show({"examples": entries}, _table(entries), as_json)


def _show(data: dict[str, Any], text: str, as_json: bool) -> None:
    if as_json:
        print_json(data)
    else:
        say(text)


def _table(entries: list[dict[str, Any]]) -> str:
    rows = [("NAME", "CODE", "DESCRIPTION")]
    rows += [(e["name"], "yes" if e["code"] else "no", e["description"] or "") for e in entries]
    width = max(len(row[0]) for row in rows)
    lines = [f"{name:<{width}}  {code:<4}  {description}" for name, code, description in rows]
    return "\n".join([*lines, "", "Use a name wherever a command takes a problem: snfc run ring"])
