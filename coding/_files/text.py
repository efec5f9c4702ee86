"""Bytes to text and back: the one place that knows about encodings and half-written files."""

import codecs
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]"  # not in Windows-1252
    rb"|[\x82\x83\x86-\x89]"  # rare there, but accented letters in DOS and Mac code pages
    rb"|[\xa1-\xff]{3}"  # a word in another script
    rb"|[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}"  # UTF-8 with a stray byte elsewhere
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a byte-order mark, or as UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2].count(0), head[1:64:2].count(0)
    if max(even, odd) > len(head[:64]) // 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


@contextmanager
def file_errors(path: PathLike) -> Iterator[None]:
    """Turn the operating system's refusals into an InputError, and name the file in every one."""
    try:
        yield
    except OSError as error:
        raise InputError((error.strerror or str(error)).lower(), file=str(path)) from None
    except InputError as error:
        error.file = error.file or str(path)
        raise


def read_bytes(path: PathLike) -> bytes:
    with file_errors(path), Path(path).open("rb") as file:
        data = file.read(limits.FILE_BYTES + 1)
        if len(data) > limits.FILE_BYTES:
            raise InputError(f"the file is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
        return data


def read_text(path: PathLike) -> str:
    """A file's text with Unix line ends.

    What is neither marked nor UTF-8 is Windows-1252, if it then reads as Western European text.
    """
    data = read_bytes(path)
    marked = marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or _NOT_WESTERN.search(data):
            line = data[: error.start].decode(marked or "utf-8", "replace").count("\n") + 1
            encoding = (marked or "utf-8").upper().removesuffix("-SIG")
            cause = f"byte {data[error.start]:#04x} is not {encoding}, and the encoding is unclear"
            raise InputError(f"{cause}; save it as UTF-8", file=str(path), line=line) from None
        text = data.decode("cp1252")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def whole_file(path: PathLike, *, private: bool = False) -> Iterator[BinaryIO]:
    """Write a file that appears complete or not at all. Only its owner can read a private one."""
    target = Path(path)
    if target.is_char_device() or target.is_fifo():  # /dev/stdout must not be replaced
        with file_errors(path), target.open("wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(target))  # `resolve` raises RuntimeError on a loop of links
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")
    with file_errors(path):
        if target.is_dir():
            raise InputError("is a folder, where a file name is needed")
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        descriptor = os.open(draft, flags, 0o600 if private else 0o666)
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
        with file_errors(path):
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, private: bool = False) -> None:
    with file_errors(path), whole_file(path, private=private) as file:
        file.write(text.encode(errors="backslashreplace"))


def require_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before the work starts, a path that cannot be written, or is one of its `inputs`."""
    target = Path(path)
    for given in map(Path, filter(None, inputs)):
        if given.is_file() and target.is_file() and target.samefile(given):
            cause = "it is an input too, and snfc will not overwrite it; name another output"
            raise InputError(cause, file=str(path))
    if target.is_dir():
        raise InputError("is a folder, where a file name is needed", file=str(path))
    if not target.exists() and not os.access(target.parent, os.W_OK):
        raise InputError("its folder does not exist or cannot be written to", file=str(path))


def require_empty(folder: Path) -> None:
    with file_errors(folder):
        if folder.exists() and any(folder.iterdir()):
            raise InputError("the folder is not empty, and snfc overwrites nothing in it")
