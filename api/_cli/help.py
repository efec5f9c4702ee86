"""A command's help, the same under every version of Typer."""

from enum import StrEnum
from typing import Any

from typer.core import TyperArgument, TyperCommand

_FEW = 8  # options that read best as one list


class Group(StrEnum):
    """The headings of a long help, in order. An option names its own as `rich_help_panel`."""

    GENERAL = "Options"
    EXPERIMENT = "The experiment"
    DEPLOYMENT = "Where it runs"
    LINKS = "Separate links"
    NUMBERS = "Your own numbers"
    RESULTS = "Results"
    TIMING = "Timing"


class Command(TyperCommand):
    """Arguments go by their names alone, where Typer would add braces and Python's types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if isinstance(each, TyperArgument)]
        return ["[OPTIONS]", *map(_name, arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *Group)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):
                row = _name(parameter), parameter.help or ""
                sections["Arguments"].append(row)
            elif record := parameter.get_help_record(ctx):
                group = len(self.params) > _FEW and getattr(parameter, "rich_help_panel", None)
                sections[group or Group.GENERAL].append(record)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _name(argument: TyperArgument) -> str:
    name = argument.metavar or str(argument.name).upper()
    return (name if argument.required else f"[{name}]") + "..." * (argument.nargs != 1)
