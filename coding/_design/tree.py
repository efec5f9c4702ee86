"""The paper's Section V: codes for the branches of a tree, combined by Propositions 1 and 2.

At a given rate each branch withstands some number of taps, and is *lost* to any more. The tree is
secure if no combination of the secret lies within a set of branches that r taps can make lost.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import Draft, repeated, require_fits
from snfc.coding._design.extensions import vandermonde, with_at_least
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Candidate, Coins, first_code
from snfc.coding._model.network import Network

Matrices = Callable[[str, int, int], Array]
"""Gives the matrix through which a node sends, from its name and the shape."""

_LOSSES = 300  # sets of lost branches that are tried before a rate is given up


class Keys(NamedTuple):
    """How many keys each source draws, and how many sums of them the relay sends on."""

    source: int
    relay: int


@dataclass(frozen=True)
class Branch:
    """The paper's Section V-B: a code for V sources behind one relay, with α edges on every link.

    Each source sends its keys and messages through an MDS matrix, which the relay inverts. The
    relay sends, through another, the branch's share of the target and some sums of keys. The rows
    of the share that lie outside the secret mask like keys; where they suffice, the relay sends no
    key (Case 1), and otherwise it makes up the difference (Case 2). docs/constructions.md has the
    proof.

    `share` is a basis of the target on these sources; its last `hidden` rows are the secret's.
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
        target = job.target[:, columns]
        common, exposed = linalg.basis(field, target), bool(target.any())
        if not job.hides_all:
            secret = job.secret[:, columns]
            common = linalg.intersection(field, common, secret)
            exposed &= bool(secret.any())
        rows = np.vstack([common, target])
        share = rows[linalg.independent_rows(field, rows)][::-1]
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


_Keyed = list[tuple[Branch, Keys]]


def why_not_a_tree(network: Network, sink: str) -> str | None:
    """None for a (U, V, α)-tree, in which V and α may differ from branch to branch."""
    for node in network.nodes:
        heads = {network.edges[edge].head for edge in network.outgoing[node]}
        tails = Counter(network.edges[edge].tail for edge in network.incoming[node])
        if node in network.source_index:
            if tails or len(heads) != 1 or sink in heads:
                return f"the edges of the source {node} do not all lead to one relay"
        elif node != sink:
            if heads != {sink} or not tails:
                return f"{node} is not a relay between sources and the sink"
            if set(tails.values()) != {len(network.outgoing[node])}:
                return f"the links at {node} differ in their number of edges"
    return None


def tree(job: Job, floor: Fraction, goal: Fraction) -> Candidate | None:
    """The code of the highest rate from `floor` to `goal` that the branches allow."""
    network = job.network
    behind: dict[str, list[str]] = {}
    for source in network.sources:
        behind.setdefault(network.edges[network.outgoing[source][0]].head, []).append(source)
    branches = [Branch.behind(job, relay, sources) for relay, sources in behind.items()]
    rates = {min(rate, goal) for branch in branches for rate in branch.rates(job.level)}
    for rate in sorted((rate for rate in rates if rate >= floor), reverse=True):
        checkable = job.can_try(rate.denominator)
        if keyed := _choose_keys(job, branches, rate, proved=True):
            recipe = partial(_at_random, job, keyed, rate) if checkable else None
            return Candidate(_guaranteed(job, keyed, rate), recipe)
        keyed = _choose_keys(job, branches, rate, proved=False) if checkable else None
        if keyed and (found := first_code(job, partial(_at_random, job, keyed, rate), 3)):
            return found
    return None


def _choose_keys(
    job: Job, branches: list[Branch], rate: Fraction, *, proved: bool
) -> _Keyed | None:
    """Keys for each branch against the fewest taps that leave the tree secure."""
    ladders = []  # each branch's keys against 0, 1, ... taps, as far as they fit
    for branch in branches:
        levels = range(job.level + 1 if branch.exposed else 1)
        ladders.append([k for level in levels if (k := branch.keys(rate, level, proved=proved))])
    if not all(ladders):
        return None

    def secure(level: int) -> bool:
        prices = [min(len(ladder), level + 1) for ladder in ladders]
        losable = [(p, b) for p, b in zip(prices, branches, strict=True) if b.exposed]
        return _survives(job, [(price, b) for price, b in losable if price <= job.level])

    if not secure(job.level):
        return None
    level = next(filter(secure, range(job.level + 1)))
    keyed = [(b, ladder[: level + 1][-1]) for b, ladder in zip(branches, ladders, strict=True)]
    require_fits(job.problem, *rate.as_integer_ratio(), max(keys.source for _, keys in keyed))
    return keyed


def _survives(job: Job, losable: list[tuple[int, Branch]]) -> bool:
    """Proposition 2's condition, for branches with the number of taps that makes each lost."""
    field, secret, index = job.problem.gf, job.secret, job.network.source_index
    columns = [[index[source] for source in branch.sources] for _, branch in losable]
    prices = [price for price, _ in losable]

    def complete(some: list[int] | Array) -> bool:
        if len(some) < len(secret):
            return False
        return job.hides_all or linalg.rank(field, secret[:, some]) == len(secret)

    def kept(lost: Iterable[int]) -> bool:
        gone = [column for member in lost for column in columns[member]]
        return complete(np.delete(np.arange(len(index)), gone))

    # Of disjoint groups that each keep the whole secret, every one must lose a branch.
    total, first, group = 0, 0, []
    for member in range(len(losable)):
        group += columns[member]
        if complete(group):
            total, first, group = total + min(prices[first : member + 1]), member + 1, []
    if total > job.level or kept(range(len(losable))):
        return True
    losses = list(islice(_affordable(prices, job.level), _LOSSES + 1))
    return len(losses) <= _LOSSES and all(map(kept, losses))


def _affordable(prices: list[int], budget: int) -> Iterator[list[int]]:
    """The non-empty sets of indices whose prices add up to at most `budget`."""
    pending: list[tuple[list[int], int]] = [([], budget)]
    while pending:
        chosen, left = pending.pop()
        for index in range(chosen[-1] + 1 if chosen else 0, len(prices)):
            if prices[index] <= left:
                pending.append(([*chosen, index], left - prices[index]))
                yield pending[-1][0]


def _guaranteed(job: Job, keyed: _Keyed, rate: Fraction) -> Draft:
    """Vandermonde matrices: the sources' on some points, and the relay's on as many others."""
    edges = max(branch.parallel * (1 if branch.adds else 2) for branch, _ in keyed)
    field = with_at_least(job.problem.gf, edges * rate.denominator)

    def matrices(node: str, rows: int, columns: int) -> Array:
        first = 0 if node in job.network.source_index else rows
        return vandermonde(field, range(first, first + rows)[::-1], columns)

    draft = _assemble(job, keyed, rate, field, matrices)
    assert isinstance(draft, Draft)
    return draft


def _at_random(job: Job, keyed: _Keyed, rate: Fraction, coins: Coins) -> Draft | int:
    return _assemble(job, keyed, rate, coins.field, coins.matrix)


def _assemble(
    job: Job, keyed: _Keyed, rate: Fraction, field: Field, matrices: Matrices
) -> Draft | int:
    """The branches' codes side by side, or the number of those that cannot be decoded."""
    network, (messages, symbols) = job.network, rate.as_integer_ratio()
    job.charge(field, 6 * len(network.nodes))
    own: dict[str, Array] = {}
    relayed = {}
    for branch, keys in keyed:
        if encoders := branch.encoders(field, rate, keys, matrices):
            own |= encoders[0]
            edges = [edge for source in branch.sources for edge in network.outgoing[source]]
            in_file_order = np.argsort(np.repeat(edges, symbols), kind="stable")
            relayed[branch.relay] = encoders[1][:, in_file_order]
    return len(keyed) - len(relayed) or Draft(job.problem, field, messages, symbols, own, relayed)
