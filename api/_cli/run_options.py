"""The options that shape a run, declared once for every command that plans one."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypedDict, TypeVar, get_args

import typer

from snfc._cli.help import Group
from snfc.coding._errors import InputError

F = TypeVar("F", bound=Callable[..., None])


def option(group: Group, metavar: str | None, text: str, *names: str) -> object:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=group)


def flag(group: Group, name: str, text: str) -> object:
    return option(group, None, text, name)


Timeout = Annotated[float | None, option(Group.TIMING, "S", "Give up after so many seconds.")]
Containers = Annotated[
    int | None, option(Group.DEPLOYMENT, "N", "Spread the workers over so many containers.")
]
CaFile = Annotated[
    Path | None, option(Group.DEPLOYMENT, "FILE", "The CA of a broker with TLS (PEM).")
]
CertFile = Annotated[
    Path | None, option(Group.DEPLOYMENT, "FILE", "A client certificate for the broker (PEM).")
]
KeyFile = Annotated[
    Path | None, option(Group.DEPLOYMENT, "FILE", "Its private key, if in another file (PEM).")
]
OutputFile = Annotated[
    Path | None, option(Group.NUMBERS, "FILE", "Write the target of each row here.")
]
DecimalMark = Annotated[
    str | None, option(Group.NUMBERS, "MARK", "point or comma: settles what 1.234 is in --inputs.")
]
Sheet = Annotated[str | None, option(Group.NUMBERS, "NAME", "The sheet of an .xlsx file to read.")]
ReportFile = Annotated[Path | None, option(Group.RESULTS, "FILE.html", "Write an HTML report.")]
ResultFile = Annotated[
    Path | None, option(Group.RESULTS, "FILE", "Save the result as JSON or YAML.")
]
Nodes = Annotated[
    list[str] | None,
    option(
        Group.EXPERIMENT,
        "NAME=FORM",
        "Put a node of your own under test; repeat it for several. FORM is FILE.py:CLASS, "
        "MODULE:CLASS, exec:COMMAND or image:NAME.",
        "--node",
    ),
]


def by_name(
    entries: list[str] | None,
    flag: str = "--node",
    shape: str = "NAME=FORM, as in s1=mine.py:MySource",
) -> dict[str, str]:
    """What a repeated option gives for each node."""
    values = {}
    for given in entries or []:
        name, _, value = given.partition("=")
        if not name or not value:
            raise InputError(f"{flag} takes {shape}, not {given!r}")
        if name in values:
            raise InputError(f"{flag} names {name} twice")
        values[name] = value
    return values


class Shared(TypedDict):
    """An entry here is an option of `run`, `prepare` and `compose`.

    It reaches the field of `RunOptions` that has its name: False for a flag that is left out, and
    None for anything else.
    """

    generations: Annotated[
        int | None, option(Group.EXPERIMENT, "N", "How many uses of the code (10,000).")
    ]
    taps: Annotated[
        list[str] | None,
        option(
            Group.EXPERIMENT,
            "EDGES",
            "Edges for one eavesdropper, as in e1,e2; repeat it for several. 'all' tries every "
            "wiretap set and coalition. By default the worst of each is tried.",
            "--tap",
        ),
    ]
    spies: Annotated[
        list[str] | None,
        option(
            Group.EXPERIMENT,
            "NODES",
            "Nodes that pool what they know, as in t,s1; repeat it for several coalitions.",
            "--spy",
        ),
    ]
    seed: Annotated[
        int | None, option(Group.EXPERIMENT, "N", "Make the run repeatable. Not for real secrets.")
    ]
    faults: Annotated[
        Path | None, option(Group.EXPERIMENT, "FILE", "Links, nodes and keys to break.")
    ]
    audit: Annotated[
        str | None,
        option(Group.EXPERIMENT, "NODES", "Audit these nodes too, as in v1,s2, or 'all'."),
    ]
    inputs: Annotated[
        Path | None,
        option(Group.NUMBERS, "FILE", "A table (CSV, .xlsx, .npy) with a column for each source."),
    ]
    precision: Annotated[
        int | None, option(Group.NUMBERS, "DIGITS", "Decimals to keep of the inputs.")
    ]
    decimal_mark: DecimalMark
    sheet: Sheet
    modular: Annotated[
        bool,
        flag(
            Group.NUMBERS,
            "--modular",
            "The inputs are field elements, and results may wrap around.",
        ),
    ]
    assume_uniform: Annotated[
        bool,
        flag(
            Group.NUMBERS,
            "--assume-uniform",
            "Accept a code whose secrecy rests on uniform inputs.",
        ),
    ]
    edge_brokers: Annotated[
        str | None,
        option(
            Group.LINKS,
            "per-node|FILE",
            "Give each edge a link of its own: to a broker at its head, or to those in FILE.",
        ),
    ]
    timeout: Timeout
    patience: Annotated[
        float | None,
        option(Group.TIMING, "S", "Seconds of silence after which a node counts as lost."),
    ]
    block: Annotated[int | None, option(Group.TIMING, "N", "Generations in one frame.")]


def with_shared_options(command: F) -> F:
    """Spell out a command's `**shared: Unpack[Shared]` in its signature, where Typer looks."""
    signature = inspect.signature(command)
    *own, rest = signature.parameters.values()
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if get_args(hint)[0] is bool else None,
            annotation=hint,
        )
        for name, hint in Shared.__annotations__.items()
    ]
    # The help keeps this order, in which a command's own options follow the shared ones.
    first = [each for each in own if each.kind is not each.KEYWORD_ONLY]
    last = [each for each in own if each.kind is each.KEYWORD_ONLY]
    vars(command)["__signature__"] = signature.replace(parameters=[*first, *shared, *last])
    del command.__annotations__[rest.name]
    command.__annotations__.update(Shared.__annotations__)
    return command
