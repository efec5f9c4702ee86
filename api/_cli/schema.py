"""`snfc schema`."""

from typing import Annotated

import typer

from snfc._cli.common import JsonOption, print_json


def schema_command(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="problem, code, faults or result.")],
    as_json: JsonOption = False,  # accepted as by every command; the output is always JSON
) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    from snfc._schemas import json_schema

    print_json(json_schema(kind))
