"""A source's keys: sound ones, and the broken ones that a faults file can ask for."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.protocols._config import KeyFault, WorkerConfig
from snfc.protocols._frames import expand_seed

_AHEAD_BYTES = 1 << 16
_THREAD = ThreadPoolExecutor(1, "snfc-keys")  # it starts with its first job


class KeyBreaker:
    """Stands between a source and its generator. With no `fault`, it passes the keys on."""

    def __init__(self, config: WorkerConfig) -> None:
        self._config = config
        self.fault = config.key_fault
        self._first: Array | None = None
        self._bias: np.random.Generator | None = None

    def override(self, fault: KeyFault | None) -> None:
        """Break the keys in this way from now on; with None, as the configuration says."""
        fault = fault or self._config.key_fault
        if fault != self.fault:
            self.fault, self._first = fault, None

    def draw(self, fresh: Callable[[int], Array], generations: int) -> Array:
        """Keys shaped (key_symbols, generations), made of what `fresh` gives for a length."""
        config = self._config
        if self.fault == "zero":
            return config.frame_format.field.zeros(config.key_symbols, generations)
        if self.fault in ("constant", "reused"):
            if self._first is None or self._first.shape[1] < generations:
                self._first = fresh(max(generations, config.block_generations))
            if self.fault == "reused":
                return self._first[:, :generations]
            return np.maximum(self._first[:, :1], 1).repeat(generations, axis=1)
        keys = fresh(generations)
        if self.fault == "biased":
            self._bias = self._bias or np.random.default_rng(config.fault_seed)
            keys = keys * (self._bias.random(keys.shape) >= 0.1)
        return keys


class KeySource:
    """Keys come from the operating system's generator, unless the run has a seed."""

    def __init__(self, config: WorkerConfig, field: Field, breaker: KeyBreaker) -> None:
        self._config, self._field, self._breaker = config, field, breaker
        self._ahead: Future[Array] | None = None

    def draw(self, epoch: int, block: int, generations: int) -> Array:
        """Keys shaped (key_symbols, generations)."""
        return self._breaker.draw(partial(self._fresh, epoch, block), generations)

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
