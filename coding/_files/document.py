"""The base of every model that is also a file, and the value types that people type into them.

The YAML library is imported where a file is read or written, since most workers never do either.
"""

import copy
import gc
import itertools
import numbers
import re
import typing
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    WithJsonSchema,
    field_validator,
)
from pydantic.fields import FieldInfo

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, unknown
from snfc.coding._files import derived
from snfc.coding._files.text import PathLike, file_errors, read_text, write_text

FORMAT = 1
WIDER_FORMAT = 2  # of a problem or a code that uses a key of the wider model
_MOST_KEYS = 1000  # more than any document has, so one of them is refused
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_INTEGER = re.compile(r"[+-]?(?:(0[xX][0-9a-fA-F]{1,32})|([0-9]{1,40})(?:\.0)?)")

T = TypeVar("T")


def is_integer(value: Any) -> bool:
    if isinstance(value, str):
        return _INTEGER.fullmatch(value.strip().replace("−", "-")) is not None
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def to_integer(value: Any) -> int:
    if type(value) is int:
        if value.bit_length() > 133:
            raise ValueError("a number has at most 40 digits")
        return value
    if getattr(value, "shape", None) == ():  # a NumPy scalar
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if not is_integer(value):
        raise ValueError(f"expected a whole number, found {describe(value)}")
    text = str(value).strip().replace("−", "-").lower().removesuffix(".0")
    return int(text, 16 if "x" in text else 10)


def to_name(value: Any) -> str:
    if type(value) is str and value.isascii() and value.isalnum() and len(value) <= 200:
        return value
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError(f"expected a name, found {describe(value)}")
    name = unicodedata.normalize("NFC", str(value).strip())
    if not name or len(name) > 200 or _UNPRINTABLE.search(name):
        raise ValueError(f"a name has 1 to 200 printable characters, unlike {describe(value)}")
    return name


def describe(value: Any) -> str:
    kinds: dict[type, str] = {list: "a list", dict: "a mapping", type(None): "nothing"}
    return kinds.get(type(value)) or repr(value)[:60]


def at_most(limit: int, what: str) -> BeforeValidator:
    """Refuse a long list or mapping before each of its entries is examined."""

    def check(value: Any) -> Any:
        if isinstance(value, list | tuple | dict) and len(value) > limit:
            raise ValueError(limits.excess(len(value), limit, what))
        return value

    return BeforeValidator(check)


def _require_distinct(mapping: Any) -> Any:
    """Refuse keys that differ only in spaces or Unicode form, of which one would be lost."""
    seen = set()
    for name in map(to_name, mapping if isinstance(mapping, dict) else ()):
        if name in seen:
            raise ValueError(f"the key {name!r} appears twice")
        seen.add(name)
    return mapping


DISTINCT = BeforeValidator(_require_distinct)
Integer = Annotated[int, BeforeValidator(to_integer)]
Name = Annotated[str, BeforeValidator(to_name), WithJsonSchema({"type": ["string", "integer"]})]


@contextmanager
def _uncollected() -> Iterator[None]:
    """A large document is many containers and no cycles, which the collector would search anew."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Model(BaseModel):
    """A record whose keys cannot be assigned, and that refuses unknown ones.

    No copy inherits a `cached_property`. That suits a record whose lists no user can reach; a
    document, whose lists may be changed in place, uses `derived`.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        populate_by_name=True,
        defer_build=True,
    )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some keys changed. Their values are checked when the copy is used."""
        fields = type(self).model_fields
        names = {key: name for name, info in fields.items() for key in (info.alias or name, name)}
        changes = {}
        for key, value in (update or {}).items():
            if key not in names:
                raise InputError(unknown("key", key, names), (key,))
            changes[names[key]] = value
        return super().model_copy(update=changes, deep=deep)

    def __copy__(self) -> Self:
        copied = super().__copy__()
        for name in vars(self).keys() - type(self).model_fields.keys():
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(copied)[name]
        return copied

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return BaseModel.__deepcopy__(copy.copy(self), memo)

    def __getstate__(self) -> dict[Any, Any]:
        return BaseModel.__getstate__(copy.copy(self))


class Document(Model):
    """A model that is stored as a YAML or JSON file. Wrong values raise InputError."""

    __slots__ = (derived.SLOT,)

    newest_format: ClassVar[int] = FORMAT

    format: Integer = FORMAT
    _origin: tuple[str, str] | None = PrivateAttr(None)  # the file's name and text

    def __init__(self, /, **data: Any) -> None:
        data.pop("$schema", None)
        if len(data) > _MOST_KEYS:  # pydantic would write a complaint for each
            data = dict(itertools.islice(data.items(), _MOST_KEYS))
        try:
            with _uncollected(), derived.validating(self):
                super().__init__(**data)
        except ValidationError as error:
            raise _explain(error, type(self)) from None

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_data() == other.to_data()

    @field_validator("format")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if not FORMAT <= version <= cls.newest_format:
            known = " and ".join(map(str, range(FORMAT, cls.newest_format + 1)))
            cause = f"this version of snfc reads format {known}, not {version}; upgrade it"
            raise InputError(cause, ("format",))
        return version

    @classmethod
    @_uncollected()
    def load(cls, path: PathLike) -> Self:
        """Read a JSON file (by its extension) or a YAML file."""
        from snfc.coding._files import syntax

        text = read_text(path)
        with file_errors(path):
            data = syntax.parse(text, as_json=_is_json(path))
            if not isinstance(data, dict):
                raise InputError(f"expected keys and values at the top, found {describe(data)}")
        for key, info in cls.model_fields.items():
            if info.default is None and isinstance(data.get(key), syntax.Null):
                del data[key]
        with _located((str(path), text)):
            document = cls(**data)
        document._origin = str(path), text
        return document

    @_uncollected()
    def save(self, path: PathLike) -> None:
        """Write JSON or YAML, as the extension says. The file appears whole or not at all."""
        from snfc.coding._files import syntax

        checked = self._checked()
        text = syntax.to_json(checked.to_data()) if _is_json(path) else checked._yaml()
        with file_errors(path):  # what is written must open again
            limits.require_within(len(text.encode()), limits.FILE_BYTES, "bytes")
            syntax.require_few_values(text)
        write_text(path, text)

    def _checked(self) -> Self:
        """A copy of the values as they are now, validated anew, that shares no list with this."""
        checked = object.__new__(type(self))
        Document.__init__(checked, **_arguments(self))
        object.__setattr__(checked, "__pydantic_private__", copy.copy(self.__pydantic_private__))
        return checked

    def _yaml(self) -> str:
        from snfc.coding._files import syntax

        return syntax.to_yaml(self.to_data())

    def to_data(self) -> dict[str, Any]:
        """The file's content as plain dictionaries and lists."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


def detached(value: T) -> T:
    """A caller's document as a checked copy, which their later changes miss; else `value`."""
    return value._checked() if isinstance(value, Document) else value


def _arguments(value: Any) -> Any:
    """A value with each model in it as the keys that would build it; pydantic trusts instances."""
    if type(value) in derived.SCALARS:
        return value
    if isinstance(value, BaseModel):
        fields, given = type(value).model_fields, value.model_fields_set
        return {
            fields[name].alias or name: _arguments(item)
            for name, item in vars(value).items()
            if name in fields and (name in given or not _is_default(item, fields[name]))
        }
    if isinstance(value, dict):
        return {key: _arguments(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not derived.SCALARS.issuperset(map(type, value)):
        return [_arguments(item) for item in value]
    return value


def _is_default(value: Any, info: FieldInfo) -> bool:
    default = info.get_default(call_default_factory=True)
    return type(value) is type(default) and value == default


@contextmanager
def blamed_on(document: Document) -> Iterator[None]:
    """Give the InputErrors raised inside the file and line that `document` was loaded from."""
    with _located(document._origin):
        yield


@contextmanager
def _located(origin: tuple[str, str] | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if origin and not error.file:
            from snfc.coding._files import syntax

            error.file, text = origin
            error.line = syntax.line_of(text, error.place) if error.place else None
        raise


def _is_json(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"


def _explain(error: ValidationError, model: type[BaseModel]) -> InputError:
    """The first of pydantic's complaints; an unknown key first, as it explains a missing one."""
    worst = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place = tuple(part for part in worst["loc"] if part != "[key]")
    if worst["type"] == "extra_forbidden":
        for part in place[:-1]:
            if isinstance(part, str) and part in model.model_fields:
                model = _model_in(model.model_fields[part].annotation) or model
        keys = [info.alias or name for name, info in model.model_fields.items()]
        return InputError(unknown("key", str(place[-1]), keys), place)
    if worst["type"] == "missing":
        return InputError(f"the key {place[-1]!r} is missing", place[:-1])
    if worst["type"] == "value_error":
        return InputError(worst["msg"].removeprefix("Value error, "), place)
    cause = re.sub(r" or instance of \w+", "", worst["msg"].replace("Input should", "it should"))
    cause = cause.replace("valid tuple", "list").replace("valid dictionary", "mapping")
    return InputError(f"{cause}, but is {describe(worst['input'])}", place)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
