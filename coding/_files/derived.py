"""Values worked out from a document, which follow it when its lists are changed in place.

A frozen model still holds plain lists and dictionaries. So a value is kept beside a snapshot of the
keys that it came from, and is given out only while they equal it. An unchanged list holds the very
objects of its snapshot, which makes the comparison a few nanoseconds an item.
"""

import copy
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, Self, TypeVar, cast

import numpy as np
from pydantic import BaseModel

SLOT = "_memory"  # a slot, since pydantic copies, pickles and compares what is in `__dict__`
SCALARS = frozenset({int, float, str, bool, type(None)})

T = TypeVar("T")


class _Document(Protocol):
    def _checked(self) -> Self: ...


class _Memory:
    """`checked` stands in for a document whose values did not come through validation."""

    def __init__(self) -> None:
        self.snapshot: dict[str, Any] | None = None
        self.checked: _Document | None = None
        self.values: dict[str, Any] = {}

    def covers(self, document: _Document, keys: tuple[str, ...]) -> bool:
        now = vars(document)
        if self.snapshot is None:  # its own validators are asking
            self.snapshot = _snapshot(now)
        try:
            return [self.snapshot[key] for key in keys] == [now[key] for key in keys]
        except ValueError:  # an array has taken the place of a list
            return False


class _Changed:
    """In a snapshot, a value whose changes cannot be followed."""

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return False


def derived(*keys: str) -> Callable[[Callable[[Any], T]], T]:
    """Make a method a cached, read-only property that depends on `keys` alone.

    After a change the whole document is validated again, so reading may raise InputError.
    """

    def decorate(method: Callable[[Any], T]) -> T:
        name = method.__name__

        def read(document: _Document) -> Any:
            memory = getattr(document, SLOT, None)
            if memory is None or not memory.covers(document, keys):
                memory = _Memory()
                memory.snapshot, memory.checked = _snapshot(vars(document)), document._checked()
                object.__setattr__(document, SLOT, memory)
            if name not in memory.values:
                checked = memory.checked
                value = method(document) if checked is None else getattr(checked, name)
                memory.values[name] = _locked(value)
            return memory.values[name]

        return cast(T, property(read, doc=method.__doc__))

    return decorate


@contextmanager
def validating(document: _Document) -> Iterator[None]:
    """Inside, derived values are taken from the document as it stands."""
    memory = _Memory()
    object.__setattr__(document, SLOT, memory)
    yield
    if memory.snapshot is None:
        object.__delattr__(document, SLOT)


def _snapshot(value: Any) -> Any:
    if isinstance(value, list | tuple):
        items = value if SCALARS.issuperset(map(type, value)) else map(_snapshot, value)
        return list(items) if isinstance(value, list) else tuple(items)
    if isinstance(value, dict):
        return {key: _snapshot(item) for key, item in value.items()}
    if isinstance(value, BaseModel):
        if not SCALARS.issuperset(map(type, vars(value).values())):
            value = copy.copy(value)
            vars(value).update(_snapshot(vars(value)))
        return value
    return value if isinstance(value, str | numbers.Number | None) else _Changed()


def _locked(value: T) -> T:
    """A write into an array would change the answers but not the document, so it is refused."""
    for part in value if isinstance(value, tuple) else [value]:
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
    return value
