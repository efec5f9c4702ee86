"""Block encoding with a random 4 x 8 matrix, against galois and, where installed, ISA-L."""

import ctypes
import time
from collections.abc import Callable

import galois
import numba
import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._algebra.fields import finite_field

GENERATIONS = 1 << 18


def measure() -> list[tuple[str, str]]:
    """Rows of (what, measured)."""
    numba.set_num_threads(1)  # the idle threads of galois would count as its processor time
    rows = []
    for name in ("GF(256)", "GF(2^16)", "GF(2^31-1)"):
        rows += _compare(name)
    return rows


def _compare(name: str) -> list[tuple[str, str]]:
    field = finite_field(name)
    rng = np.random.default_rng(0)
    matrix, block = field.random(rng, 4, 8), field.random(rng, 8, GENERATIONS)
    encoder, inputs = field.encoder(matrix), list(block)
    reference = galois.GF(field.order)
    left, right = reference(matrix), reference(block)
    others = {"galois": lambda: left @ right}
    if field.order == 256 and (isal := _isal_encoder(matrix, block)):
        others["ISA-L"] = isal
    rows = []
    for other, encode in others.items():
        if not np.array_equal(encoder(inputs), np.asarray(encode())):
            raise AssertionError(f"snfc and {other} disagree on {name}")
        ours, theirs = _speed(lambda: encoder(inputs)), _speed(encode)
        speeds = f"{ours:,.0f} against {theirs:,.0f} million input symbols/s"
        what = f"Block encoding, {name}, against {other}"
        rows.append((what, f"{ours / theirs:.3g} times ({speeds})"))
    return rows


def _speed(encode: Callable[[], Array]) -> float:
    """Million input symbols a second of processor time, at the best of five rounds."""
    best = 0.0
    for _ in range(5):
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < 0.1:
            encode()
            calls += 1
        best = max(best, calls * 8 * GENERATIONS / spent / 1e6)
    return best


def _isal_encoder(matrix: Array, block: Array) -> Callable[[], Array] | None:
    try:
        isal = ctypes.CDLL("libisal.so.2")
    except OSError:
        return None
    height, width = matrix.shape
    tables = ctypes.create_string_buffer(32 * matrix.size)
    isal.ec_init_tables(width, height, matrix.tobytes(), tables)
    out = np.empty((height, GENERATIONS), np.uint8)
    inputs, outputs = (
        (ctypes.c_void_p * len(rows))(*(row.ctypes.data for row in rows)) for rows in (block, out)
    )

    def encode() -> Array:
        isal.ec_encode_data(GENERATIONS, width, height, tables, inputs, outputs)
        return out

    return encode


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
