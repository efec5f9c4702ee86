"""Sizes beyond which input is refused. The reference on files states the same figures."""

from snfc.coding._errors import InputError, Place

FILE_BYTES = 16 << 20  # also for the text of a file with its YAML aliases expanded
NESTING = 32
VALUES = 4_000_000  # in one file, with its YAML aliases expanded
NODES = 10_000
SOURCES = 10_000
WIDER_SOURCES = 4_096  # in the wider model, or with a spy
EDGES = 50_000
ROWS = 4_096  # of a target or a secret
FUNCTION_COEFFICIENTS = 16_777_216  # of all targets, or of a secret that is not `identity`
SYMBOLS = 4_096  # message, key or edge symbols in one generation
DEALT = 65_536  # dealt symbols in one generation
LOCAL_COEFFICIENTS = 16_000_000
GLOBAL_COEFFICIENTS = 200_000_000  # of one byte; fewer in proportion where elements are wider
SPARSE_TERMS = 20_000_000  # to derive global rows that are kept without their zeros
OPERATIONS = 10**12  # to check a code, in a small prime field; fewer by the `effort` of another


def excess(amount: int, limit: int, what: str) -> str:
    return f"{amount:,} {what} are more than the limit of {limit:,}"


def require_within(amount: int, limit: int, what: str, place: Place = ()) -> None:
    if amount > limit:
        raise InputError(excess(amount, limit, what), place)
