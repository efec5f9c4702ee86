"""YAML and JSON text to plain values and back.

YAML scalars stay the text that was typed, and the models decide which are numbers. So nodes named
`no`, `1` and `01` keep their names, whichever version of YAML their author had in mind.
"""

import json
from dataclasses import dataclass
from typing import Any

import yaml

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, Place

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NO_KEY = object()


def parse(text: str, *, as_json: bool) -> Any:
    limits.require_within(text.count(",") + text.count("\n"), limits.VALUES, "values and lines")
    return _parse_json(text) if as_json else _Builder().build(text)


def line_of(text: str, place: Place) -> int | None:
    """The line of the value at `place`, or of the nearest value around it."""
    builder = _Builder(place)
    try:
        builder.build(text)
    except InputError:
        return None
    return builder.line


def to_json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=1, ensure_ascii=False) + "\n"


def to_yaml(data: dict[str, Any]) -> str:
    """YAML with each matrix row and each edge on one line."""
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 1 << 20}
    return str(yaml.dump(data, Dumper=dumper, default_flow_style=None, **options))


def _parse_json(text: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            _Builder().build(text)  # JSON is YAML, whose reader knows the line
            raise InputError("a key appears twice in one object")
        return result

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", line=error.lineno) from None
    except RecursionError:
        raise InputError(f"nested deeper than the limit of {limits.NESTING} levels") from None
    except ValueError:
        raise InputError("a number has too many digits") from None


@dataclass
class _Open:
    """A list or mapping whose end has not been read yet."""

    value: Any
    anchor: str | None
    values_before: int
    key: Any = _NO_KEY


class _Builder:
    """Builds a value from the parser's events, within the limits; notes the line of `wanted`."""

    def __init__(self, wanted: Place = ()) -> None:
        self.line: int | None = None
        self._wanted = wanted
        self._stack = [_Open([], None, 0)]
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def build(self, text: str) -> Any:
        event: Any = None
        try:
            for event in yaml.parse(text, _LOADER):
                self._take(event)
        except InputError as error:
            error.line = event.start_mark.line + 1
            raise
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else None
            tabs = line and "\t" in text.split("\n")[min(line - 1, text.count("\n"))]
            hint = " (indent with spaces, not tabs)" if tabs else ""
            raise InputError(f"not valid YAML: {error.problem}{hint}", line=line) from None
        except yaml.YAMLError:
            raise InputError("not valid YAML: it holds control characters") from None
        documents = [document for document in self._stack[0].value if document is not None]
        if len(documents) != 1:
            raise InputError("holds several YAML documents" if documents else "the file is empty")
        return documents[0]

    def _take(self, event: Any) -> None:
        if isinstance(event, yaml.CollectionEndEvent):
            done = self._stack.pop()
            if isinstance(done.value, dict) and "<<" in done.value:
                done.value = _merged(done.value)
            self._attach(done.value, done.anchor, self._values - done.values_before)
            return
        if not isinstance(event, yaml.NodeEvent):
            return
        self._values += 1
        if self._wanted:
            self._note_line(event)
        if isinstance(event, yaml.ScalarEvent):
            self._attach(event.value if event.value or event.style else None, event.anchor, 1)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._values += size
            self._attach(value, None, size)
        else:
            if len(self._stack) > limits.NESTING:
                raise InputError(f"nested deeper than the limit of {limits.NESTING} levels")
            empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._stack.append(_Open(empty, event.anchor, self._values - 1))
        limits.require_within(self._values, limits.VALUES, "values (with aliases expanded)")

    def _attach(self, value: Any, anchor: str | None, size: int) -> None:
        if anchor:
            self._anchors[anchor] = value, size
        parent = self._stack[-1]
        if isinstance(parent.value, list):
            parent.value.append(value)
        elif parent.key is not _NO_KEY:
            parent.value[parent.key], parent.key = value, _NO_KEY
        elif not isinstance(value, str):
            raise InputError("a key must be a plain name")
        elif value in parent.value:
            raise InputError(f"the key {value!r} appears twice")
        else:
            parent.key = value

    def _note_line(self, event: Any) -> None:
        here = [len(o.value) if isinstance(o.value, list) else o.key for o in self._stack[1:]]
        if here and here[-1] is _NO_KEY:
            here[-1] = getattr(event, "value", None)
        elif here and isinstance(here[-1], str):
            return  # a value is found at its key
        if here and tuple(here) == self._wanted[: len(here)]:
            self.line = event.start_mark.line + 1


def _merged(mapping: dict[str, Any]) -> dict[str, Any]:
    """Apply the merge key `<<`."""
    shared = mapping.pop("<<")
    for defaults in shared if isinstance(shared, list) else [shared]:
        if not isinstance(defaults, dict):
            raise InputError("the merge key << needs a mapping")
        mapping = defaults | mapping
    return mapping
