"""A source's keys: sound ones, and the broken ones that a faults file can ask for."""

import hashlib
import os
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.protocols._config import WorkerConfig
from snfc.protocols._frames import expand_seed

_AHEAD_BYTES = 1 << 16
_THREAD = ThreadPoolExecutor(1, "snfc-keys")  # it starts with its first job


class KeySource:
    """Keys come from the operating system's generator, unless the run has a seed."""

    def __init__(self, config: WorkerConfig, field: Field) -> None:
        self._config, self._field = config, field
        self._first: Array | None = None
        self._ahead: Future[Array] | None = None
        self._bias = np.random.default_rng(config.fault_seed) if config.key_fault else None

    def draw(self, epoch: int, block: int, generations: int) -> Array:
        """Keys shaped (key_symbols, generations)."""
        config = self._config
        if config.key_fault == "zero":
            return self._field.zeros(config.key_symbols, generations)
        if config.key_fault in ("constant", "reused"):
            if self._first is None:
                self._first = self._fresh(epoch, block, config.block_generations)
            if config.key_fault == "reused":
                return self._first[:, :generations]
            return np.maximum(self._first[:, :1], 1).repeat(generations, axis=1)
        keys = self._fresh(epoch, block, generations)
        if self._bias:
            keys = keys * (self._bias.random(keys.shape) >= 0.1)
        return keys

    def _from_system(self, generations: int) -> Array:
        """The system's generator is slow, so the next long block's keys are drawn in a thread."""
        draw = partial(self._field.uniform, os.urandom, self._config.key_symbols, generations)
        ahead, self._ahead = self._ahead, None
        keys = ahead.result() if ahead else None
        if keys is None or keys.shape[1] != generations:
            keys = draw()
        if keys.nbytes >= _AHEAD_BYTES:
            self._ahead = _THREAD.submit(draw)
        return keys

    def _fresh(self, epoch: int, block: int, generations: int) -> Array:
        config = self._config
        if config.key_seed is None:
            return self._from_system(generations)
        seed = hashlib.sha256(f"{config.key_seed}/{epoch}/{block}".encode()).digest()
        return expand_seed(self._field, seed, config.key_symbols, generations)
