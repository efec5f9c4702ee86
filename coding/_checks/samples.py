"""Leakage measured on samples of traffic, with no use of the code."""

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.leakage import Exposure


class Pool:
    """The first `wanted` generations offered to it, of arrays whose last axis is the generation."""

    def __init__(self, wanted: int) -> None:
        self.wanted, self.size = wanted, 0
        self._parts: list[tuple[Array, ...]] = []

    @property
    def full(self) -> bool:
        return self.size >= self.wanted

    def add(self, *arrays: Array) -> None:
        count = min(self.wanted - self.size, arrays[0].shape[-1])
        if count > 0:
            self._parts.append(tuple(array[..., :count].copy() for array in arrays))
            self.size += count

    def arrays(self) -> list[Array]:
        return [np.concatenate(parts, axis=-1) for parts in zip(*self._parts, strict=True)]


class Differences:
    """Each block minus the one before it, generation by generation: reused keys cancel there."""

    def __init__(self, field: Field, wanted: int) -> None:
        self.pool = Pool(wanted)
        self._field = field
        self._previous: tuple[Array, ...] = ()

    def add(self, *arrays: Array) -> None:
        if self.pool.full:
            return
        if self._previous:
            count = min(arrays[0].shape[-1], self._previous[0].shape[-1])
            pairs = zip(arrays, self._previous, strict=True)
            self.pool.add(*(self._field.sub(a[..., :count], b[..., :count]) for a, b in pairs))
        self._previous = tuple(array[..., : self.pool.wanted].copy() for array in arrays)


def centred(field: Field, samples: Array) -> Array:
    """Samples minus their first generation, so that a constant key hides nothing."""
    return field.sub(samples[..., 1:], samples[..., :1])


def measure(field: Field, tapped: Array, secret: Array) -> Exposure:
    """From symbols (edges, edge_symbols, generations) and secrets (symbols, generations)."""
    return Exposure.of_samples(field, centred(field, tapped), centred(field, secret))
