"""YAML and JSON text to plain values and back.

YAML scalars stay the text that was typed, and the models decide which are numbers. So nodes named
`no`, `1` and `01` keep their names, whichever version of YAML their author had in mind.
"""

import json
import re
from dataclasses import dataclass
from typing import Any

import yaml

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, Place

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NO_KEY, _MERGE = object(), object()
_Size = tuple[int, int]  # values and characters
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING} levels"
_HINTS = {
    r"^\s*```": "remove the ``` lines around it",
    r"\xa0": "it has a no-break space where a plain one is needed",
    r"[“”‘’]": "use straight quotes",
}
_YAML_HINTS = {
    r"\t": "indent with spaces, not tabs",
    r"[:\-\[,]\s*`": "put an expression that begins with a backtick in quotes",
}
_JSON_HINTS = {
    r"^\s*(#|//|/\*)|\s(#|//)\s": "JSON has no comments; YAML does",
    r",\s*[\]}]": "JSON allows no comma before a closing bracket",
}


class Null(str):
    """An unquoted `null` or `~`: a name where one is needed, else the absence of a value."""


def require_few_values(text: str) -> None:
    limits.require_within(text.count(",") + text.count("\n"), limits.VALUES, "values and lines")


def parse(text: str, *, as_json: bool) -> Any:
    require_few_values(text)
    if not text.strip():
        raise InputError("the file is empty")
    return _parse_json(text) if as_json else _Builder().build(text)


def line_of(text: str, place: Place) -> int | None:
    """The line of the value at `place`, or of the nearest value around it."""
    builder = _Builder(place)
    try:
        builder.build(_as_yaml(text))
    except _Found:
        pass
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
            _Builder().build(_as_yaml(text))  # whose reader knows the line
            raise InputError("a key appears twice in one object")
        return result

    try:
        data = json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        hint = _hint(text, error.lineno, _JSON_HINTS)
        raise InputError(f"not valid JSON: {error.msg}{hint}", line=error.lineno) from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:
        raise InputError("a number has too many digits") from None
    level = [data]
    for _ in range(limits.NESTING):
        inner = (v.values() if isinstance(v, dict) else v for v in level if type(v) in (list, dict))
        level = [value for values in inner for value in values if type(value) in (list, dict)]
    if level:
        raise InputError(_TOO_DEEP)
    return data


def _as_yaml(text: str) -> str:
    """JSON is YAML, apart from its escapes for characters beyond U+FFFF."""
    return re.sub(r"\\u[dD][89a-fA-F]", r"\\ue0", text)


def _hint(text: str, line: int, hints: dict[str, str]) -> str:
    """A likely cause of a syntax error, which parsers often notice one line late."""
    nearby = "\n".join(text.split("\n", line)[max(0, line - 2) : line])[-2000:]
    found = (hint for sign, hint in (_HINTS | hints).items() if re.search(sign, nearby, re.M))
    return next((f" ({hint})" for hint in found), "")


class _Found(Exception):
    """The wanted place is reached, so the rest of the file need not be read."""


@dataclass
class _Open:
    """A list or mapping whose end has not been read yet."""

    value: Any
    anchor: str | None
    before: _Size
    shared: Any = _NO_KEY  # the value of the merge key
    key: Any = _NO_KEY


class _Builder:
    """Builds a value from the parser's events, within the limits; notes the line of `wanted`."""

    def __init__(self, wanted: Place = ()) -> None:
        self.line: int | None = None
        self._wanted = wanted
        self._stack = [_Open([], None, (0, 0))]
        self._anchors: dict[str, tuple[Any, _Size]] = {}
        self._values = self._characters = 0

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
            if "nesting depth" in str(error.problem):  # libyaml reads ahead, and has its own limit
                raise InputError(_TOO_DEEP, line=line) from None
            hint = _hint(text, line, _YAML_HINTS) if line else ""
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
            value = done.value if done.shared is _NO_KEY else _merged(done.value, done.shared)
            self._attach(value, done.anchor, done.before)
            return
        if not isinstance(event, yaml.NodeEvent):
            return
        before = self._values, self._characters
        self._values += 1
        if self._wanted:
            self._note_line(event)
        if isinstance(event, yaml.ScalarEvent):
            self._characters += len(event.value)
            self._attach(self._scalar(event), event.anchor, before)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{event.anchor} has no finished anchor before it")
            value, (values, characters) = self._anchors[event.anchor]
            self._values += values - 1
            self._characters += characters
            self._attach(value, None, before)
            what = "characters (with aliases expanded)"
            limits.require_within(self._characters, limits.FILE_BYTES, what)
        else:
            if len(self._stack) > limits.NESTING:
                raise InputError(_TOO_DEEP)
            empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._stack.append(_Open(empty, event.anchor, before))
        limits.require_within(self._values, limits.VALUES, "values (with aliases expanded)")

    def _scalar(self, event: Any) -> Any:
        text, parent = event.value, self._stack[-1]
        if event.style:
            return text
        if text == "<<" and isinstance(parent.value, dict) and parent.key is _NO_KEY:
            return text if event.anchor else _MERGE
        return Null(text) if text in ("null", "~") else text or None

    def _attach(self, value: Any, anchor: str | None, before: _Size) -> None:
        if anchor:
            self._anchors[anchor] = value, (self._values - before[0], self._characters - before[1])
        parent = self._stack[-1]
        if isinstance(parent.value, list):
            parent.value.append(value)
        elif parent.key is _MERGE:
            parent.shared, parent.key = value, _NO_KEY
        elif parent.key is not _NO_KEY:
            parent.value[parent.key], parent.key = value, _NO_KEY
        elif value is _MERGE and parent.shared is not _NO_KEY:
            raise InputError("the key '<<' appears twice")
        elif value is not _MERGE and not isinstance(value, str):
            raise InputError("a key must be a plain name")
        elif value in parent.value:
            raise InputError(f"the key {str(value)[:200]!r} appears twice")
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
            if len(here) == len(self._wanted):
                raise _Found


def _merged(mapping: dict[str, Any], shared: Any) -> dict[str, Any]:
    """Apply the merge key `<<`: the mapping's own keys win, then those of the earlier defaults."""
    merged: dict[str, Any] = {}
    for defaults in reversed(shared) if isinstance(shared, list) else [shared]:
        if not isinstance(defaults, dict):
            raise InputError("the merge key << needs a mapping")
        merged |= defaults
    return merged | mapping
