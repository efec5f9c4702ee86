"""The exceptions, split by who is at fault."""

import difflib
from collections.abc import Iterable

Place = tuple[str | int, ...]
"""Keys and list positions (from 0) that lead to a value in a file."""


class SnfcError(Exception):
    """The base of every error that snfc raises on purpose."""

    exit_code = 1


class NoCodeError(SnfcError):
    """No code of positive (or of the asked) rate exists, or none was found."""


class DeploymentError(SnfcError):
    """A broker, a worker or a container failed."""

    exit_code = 3


class Terminated(SystemExit):
    """From a signal's handler. Whoever catches what a user's class raises must let this pass."""


class InputError(SnfcError):
    """A file or an argument is wrong. The message names the file, the place and the cause."""

    exit_code = 2

    def __init__(
        self, cause: str, place: Place = (), *, file: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.place, self.file, self.line = cause, place, file, line

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        path = ", ".join(f"item {p + 1}" if isinstance(p, int) else p[:200] for p in self.place)
        return ": ".join(filter(None, [where, path, self.cause]))


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the nearest one or the choices."""
    choices = list(known)
    message = f"unknown {kind} {name[:80]!r}"
    folded = {choice.casefold(): choice for choice in choices}
    wanted = name[:80].casefold()
    nearby = [wanted] if wanted in folded else list(folded)[:2000]  # comparing is slow
    close = difflib.get_close_matches(wanted, nearby, n=1, cutoff=0.7)
    if close:
        return f"{message}; did you mean {folded[close[0]]!r}?"
    return f"{message}; expected one of {listing(choices, 12)}" if choices else message


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join names with commas, cutting a long list short."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(number: int, noun: str) -> str:
    """'1 edge', '2 edges'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def with_stop(text: str) -> str:
    """`text` as a sentence ends, unless it is empty or a question."""
    return text if not text or text.endswith("?") else f"{text}."
