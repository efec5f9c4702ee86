"""Files that are too long for a Swarm secret: compressed, and cut into `NAME.gz.001` and so on."""

import gzip
import itertools
import zlib
from pathlib import Path

from snfc.coding._errors import InputError

SECRET_BYTES = 500_000  # Swarm refuses 500 KiB


def cut(name: str, content: bytes) -> dict[str, bytes]:
    """The secrets that carry a file, by name. A short one stays as it is."""
    if len(content) <= SECRET_BYTES:
        return {name: content}
    packed = gzip.compress(content, 6, mtime=0)
    starts = range(0, len(packed), SECRET_BYTES)
    return {_part(name, n): packed[at : at + SECRET_BYTES] for n, at in enumerate(starts, 1)}


def joined(file: str) -> bytes:
    """The content of a file that `cut` was given, from wherever its secrets are now."""
    paths = (Path(_part(file, number)) for number in itertools.count(1))
    if not (found := list(itertools.takewhile(Path.exists, paths))):
        return Path(file).read_bytes()
    try:
        return gzip.decompress(b"".join(path.read_bytes() for path in found))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("one of its parts is missing or damaged", file=file) from None


def _part(name: str, number: int) -> str:
    return f"{name}.gz.{number:03}"
