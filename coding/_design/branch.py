"""The paper's Section V-B: a code for V sources behind one relay, with α edges on every link.

Each source sends its keys and messages through an MDS matrix, which the relay inverts. The relay
sends, through another, the branch's share of the target and some sums of keys. The rows of the
share that lie outside the secret mask like keys; where they suffice, the relay sends no key (Case
1), and otherwise it makes up the difference (Case 2). docs/constructions.md has the proof.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import repeated
from snfc.coding._design.job import Job

Matrices = Callable[[str, int, int], Array]
"""Gives the matrix through which a node sends, from its name and the shape."""


class Keys(NamedTuple):
    """How many keys each source draws, and how many sums of them the relay sends on."""

    source: int
    relay: int


@dataclass(frozen=True)
class Branch:
    """`share` is a basis of the target on these sources; its last `hidden` rows are the secret's.

    A branch is `exposed` if both the target and the secret depend on its sources.
    """

    relay: str
    sources: list[str]
    parallel: int
    share: Array
    hidden: int
    exposed: bool

    @classmethod
    def behind(cls, job: Job, relay: str, sources: list[str]) -> "Branch":
        field, columns = job.problem.gf, [job.network.source_index[source] for source in sources]
        target, secret = job.target[:, columns], job.secret[:, columns]
        common = linalg.intersection(field, linalg.basis(field, target), secret)
        rows = np.vstack([common, target])
        share = rows[linalg.independent_rows(field, rows)][::-1]
        exposed = bool(target.any() and secret.any())
        return cls(relay, sources, len(job.network.outgoing[relay]), share, len(common), exposed)

    @property
    def adds(self) -> bool:
        """Whether the share is a single secret sum, so that the relay need only add."""
        return len(self.share) == self.hidden == 1

    def rates(self, level: int) -> set[Fraction]:
        """The rates above which the branch withstands fewer taps, or cannot be decoded."""
        divisors = {len(self.share), max(self.hidden, 1)} if len(self.share) else ()
        spare = range(max(1, self.parallel - level), self.parallel + 1)
        return {Fraction(edges, divisor) for edges in spare for divisor in divisors}

    def keys(self, rate: Fraction, level: int, *, proved: bool) -> Keys | None:
        """The keys against `level` taps, or None if they do not fit on the edges.

        Where `proved`, Vandermonde matrices are sure to make the code secure. Otherwise the sources
        may have fewer keys than that proof needs, and the code has to be checked.
        """
        messages, symbols = rate.as_integer_ratio()
        tapped, room, rows = level * symbols, self.parallel * symbols, len(self.share)
        relay = max(0, tapped - (rows - self.hidden) * messages) if self.hidden else 0
        source = tapped
        if 0 < relay < tapped:
            source = max(tapped, relay + (level - 1) // len(self.sources) * symbols)
        choices = [Keys(source, relay), Keys(tapped, tapped)]
        if not proved:
            choices = [Keys(min(source, room - messages), relay)]
        fitting = (
            k for k in choices if max(k.source + messages, k.relay + rows * messages) <= room
        )
        return next(fitting, None) if rows else Keys(0, 0)

    def encoders(
        self, field: Field, rate: Fraction, keys: Keys, matrices: Matrices
    ) -> tuple[dict[str, Array], Array] | None:
        """The sources' matrices and the relay's; None if `matrices` gives a singular one.

        The relay's columns follow the order of `sources`.
        """
        messages, symbols = rate.as_integer_ratio()
        room, width = self.parallel * symbols, keys.source + messages
        share = self.share.astype(field.dtype)
        if not len(share):
            silent = field.zeros(room, messages)
            return dict.fromkeys(self.sources, silent), field.zeros(room, len(self.sources) * room)
        if self.adds:
            matrix = matrices(self.sources[0], room, width)
            if linalg.rank(field, matrix) < width:
                return None
            sent = np.roll(matrix, messages, axis=1)
            own = {s: field.mul(sent, w) for s, w in zip(self.sources, share.T, strict=True)}
            return own, np.tile(field.eye(room), len(self.sources))
        outer = matrices(self.relay, room, keys.relay + len(share) * messages)
        if linalg.rank(field, outer) < outer.shape[1]:
            return None
        own, blocks, inverses = {}, [], {}
        for source, weights in zip(self.sources, share.T, strict=True):
            matrix = matrices(source, room, width)
            if (key := matrix.tobytes()) not in inverses:
                inverses[key] = linalg.solve(field, field.eye(width), matrix)
            if (inverse := inverses[key]) is None:
                return None
            values = field.matmul(repeated(weights[:, None], messages), inverse[keys.source :])
            masks, secrets = np.split(values, [(len(share) - self.hidden) * messages])
            passed = inverse[keys.source - keys.relay : keys.source]
            # Keys that cover the whole tap go first, on the same powers as at the sources.
            parts = [passed, masks] if keys.relay == keys.source else [masks, passed]
            blocks.append(field.matmul(outer, np.vstack([*parts, secrets])))
            own[source] = np.roll(matrix, messages, axis=1)
            own[source][:, :messages] *= weights.any()
        return own, np.hstack(blocks)
