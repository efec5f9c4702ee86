"""Sizes beyond which input is refused. The reference on files states the same figures."""

from snfc.coding._errors import InputError, Place

FILE_BYTES = 16 << 20
NESTING = 32
VALUES = 4_000_000  # in one file, with its YAML aliases expanded
NODES = 10_000
SOURCES = 4_096
EDGES = 50_000
ROWS = 4_096  # of a target or a secret
SYMBOLS = 4_096  # message, key or edge symbols in one generation
LOCAL_COEFFICIENTS = 16_000_000
GLOBAL_COEFFICIENTS = 200_000_000


def require_within(amount: int, limit: int, what: str, place: Place = ()) -> None:
    if amount > limit:
        raise InputError(f"{amount:,} {what} are more than the limit of {limit:,}", place)
