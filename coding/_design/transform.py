"""The paper's Section IV: a plain sum code of rate R = C_min, and one matrix B at every source.

B turns R - r messages and r keys into the source's R symbols. A target of several rows is sent one
row after the other, each with keys of its own, at the rate (C_min - r) / r_f.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.scan import scan
from snfc.coding._design.draft import Draft, random_solution, repeated, require_fits
from snfc.coding._design.extensions import extension, moore, vandermonde, with_at_least
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Candidate, Coins, Recipe, attempt, first_code
from snfc.coding._model.network import EdgeIndex, Network

_MOST_VIEWS = 10_000  # pairs of an edge and a source whose part of it is looked at
_TRIES = 4
_STEPS = 64  # of a sum code are remembered

Paths = Sequence[Sequence[EdgeIndex]]


@dataclass(frozen=True)
class SumCode:
    """A scalar code: `own[source]` runs over the source's R symbols, `relayed` as in a Draft.

    It is `routed` if no symbol is sent on along two edges. Each edge then carries at most one of
    the R symbols of each source.
    """

    own: dict[str, Array]
    relayed: dict[str, Array]
    routed: bool


def transform(job: Job, floor: Fraction, goal: Fraction) -> Candidate | None:
    """The code of rate (C_min - r) / r_f or just enough for `goal`; None if that is too low."""
    rows = len(job.target)
    plain = _Plain(job, math.ceil(goal * rows) + job.level)
    messages = plain.rate - job.level
    if messages <= 0 or Fraction(messages, rows) < floor:
        return None
    require_fits(job.problem, messages, rows, job.level * rows)
    recipe = partial(plain.masked, messages)
    if not job.can_try(rows):
        return Candidate(_hidden_by_source(plain, messages) or plain.guaranteed(), None)
    found = _with_ones(job, recipe) or first_code(job, recipe, 4)
    return found or Candidate(plain.guaranteed(), None)


def lightly_keyed(job: Job, rate: Fraction) -> Candidate | None:
    """The plain code with only the keys that fit beside `rate`, if that happens to be secure."""
    if len(job.target) > 1 or rate.denominator > 1:
        return None
    plain = _Plain(job, rate.numerator + job.level)
    return _with_ones(job, partial(plain.masked, rate.numerator)) if plain.rate >= rate else None


class _Plain:
    """The sum code of the highest `rate` up to `most`, for the sources that the target uses."""

    def __init__(self, job: Job, most: int) -> None:
        paths = {}
        for source, column in zip(job.network.sources, job.target.T, strict=True):
            if column.any():
                paths[source] = job.network.disjoint_paths(source, job.sink, most)
                most = len(paths[source])
        self.job, self.rate = job, most
        self._paths = {source: found[:most] for source, found in paths.items()}
        self._codes: dict[Field, SumCode | None] = {}

    def over(self, field: Field) -> SumCode | None:
        if field not in self._codes:
            self._codes[field] = sum_code(self.job.network, self.job.sink, field, self._paths)
            self.job.charge(field, 3 * self.job.edge_count)
        return self._codes[field]

    def masked(self, messages: int, coins: Coins) -> Draft | int:
        """A recipe: B sends the keys as they are, and each message plus a combination of them."""
        matrix = coins.field.eye(self.rate)
        matrix[:messages, messages:] = coins.matrix("masks", messages, self.rate - messages)
        code = self.over(coins.field)
        return 1 if code is None else self._assemble(coins.field, code, matrix, messages, 1)

    def guaranteed(self) -> Draft:
        """A code that hides every message from any r edges, with no check.

        B is a random solution of x @ D = m, so a tap learns nothing if D has full rank on the x
        that it cannot see. In a routed code those are coordinates, and D is Vandermonde. Otherwise
        they are a subspace over GF(q), also if the code runs R times side by side, and D is Moore.
        """
        job, base, degree = self.job, self.job.problem.gf, 1
        while not (code := self.over(field := extension(base, degree))):
            degree += 1
        messages, copies, rows = self.rate - job.level, 1, len(job.target)
        if not job.level:
            decoder = field.eye(self.rate)
        elif code.routed:  # then its coefficients are 0 and 1, which every field has
            field = with_at_least(base, self.rate)
            decoder = vandermonde(field, range(self.rate), messages)
        else:
            copies = self.rate
            require_fits(job.problem, messages * copies, rows * copies, job.level * rows * copies)
            decoder = moore(field, self.rate, messages)
        matrix, _ = random_solution(field, field.eye(messages * copies), decoder)
        return self._assemble(field, code, matrix, messages * copies, copies)

    def _assemble(
        self, field: Field, code: SumCode, matrix: Array, messages: int, copies: int
    ) -> Draft:
        """Run `code` `copies` times for each row of the target, with B = `matrix`."""
        job = self.job
        rows, keys = len(job.target), len(matrix) - messages
        job.charge(field, len(job.network.nodes) + len(job.network.sources))
        own, built = {}, dict[tuple[bytes, bytes], Array]()
        for source, weights in zip(code.own, job.target.T.astype(field.dtype), strict=True):
            if (key := (code.own[source].tobytes(), weights.tobytes())) in built:
                own[source] = built[key]
                continue
            sent = field.matmul(repeated(code.own[source].astype(field.dtype), copies), matrix)
            used = np.flatnonzero(weights)
            encoder = field.zeros(len(sent), rows, messages + keys * len(used))
            for number, row in enumerate(used):
                first_key = messages + number * keys
                encoder[:, row, :messages] = field.mul(sent[:, :messages], weights[row, None])
                encoder[:, row, first_key : first_key + keys] = sent[:, messages:]
            own[source] = built[key] = encoder.reshape(len(sent) * rows, -1)
        symbols = copies * rows
        relayed = {n: repeated(m.astype(field.dtype), symbols) for n, m in code.relayed.items()}
        return Draft(job.problem, field, messages, symbols, own, relayed)


def _with_ones(job: Job, recipe: Recipe) -> Candidate | None:
    """The code in which each message is sent plus the sum of the keys, if it is secure."""
    draft = attempt(job, recipe, Coins(job.problem.gf, job.rng, (1,)))
    return Candidate(draft, recipe) if isinstance(draft, Draft) else None


def _hidden_by_source(plain: _Plain, messages: int) -> Draft | None:
    """A B that meets the paper's condition, if that is quicker to check than the wiretap sets.

    The condition looks at r_g sources one at a time, and one source's part of the edges takes few
    different values. Each set of r of those rules out at most one in q of the choices.
    """
    job, field = plain.job, plain.job.problem.gf
    if len(job.secret) * job.edge_count > _MOST_VIEWS:
        return None
    for tries in range(_TRIES):
        sets, code = len(job.network.sources), plain.over(field)
        if code and code.routed:
            return None
        if isinstance(draft := plain.masked(messages, Coins(field, job.rng)), Draft):
            views = [_view_of(draft, pivot) for pivot in (job.secret != 0).argmax(axis=1)]
            sets = sum(math.comb(max(len(view.alike()), job.level), job.level) for view in views)
            if not job.can_scan(field, draft.edge_symbols, 3 * sets):
                return None
            if all(scan(job.problem, v, max_sets=sets, first_leak=True).secure for v in views):
                return draft
        field = with_at_least(job.problem.gf, max(sets << tries, field.order))
        if field.degree >= plain.rate * job.problem.gf.degree:  # the guaranteed code is as short
            return None
    return None


def _view_of(draft: Draft, source: int) -> Exposure:
    """What the edges say about one source's message to someone who knows all the other sources."""
    name = draft.network.sources[source]
    keys, message = draft.columns_from(name, "key"), draft.columns_from(name, "message")
    rows = draft.sparse_vectors.take_columns(np.array(keys + message)).dense()
    vectors = rows.reshape(len(draft.local), draft.edge_symbols, -1)
    return Exposure(draft.field, vectors[:, :, : len(keys)], vectors[:, :, len(keys) :])


def sum_code(
    network: Network, sink: str, field: Field, paths: Mapping[str, Paths]
) -> SumCode | None:
    """The code along R paths of each source. It exists if q is at least the number of sources.

    It is Jaggi and Sanders' multicast code on the reversed network, transposed. Going backward,
    each edge on a path gets a *back vector*: what its symbol adds to the R sums. Invariant: for
    every source, the back vectors of the edges reached so far on its R paths are a basis, and
    `duals` holds the inverse of that basis.
    """
    rate = len(next(iter(paths.values())))
    users, successors = defaultdict(list), defaultdict(set)
    for index, own_paths in enumerate(paths.values()):
        for number, path in enumerate(own_paths):
            for edge in path:
                users[edge].append((index, number))
            for edge, successor in pairwise(path):
                successors[edge].add(successor)
    duals = np.tile(field.eye(rate), (len(paths), 1, 1))
    back = field.zeros(len(network.edges), rate)
    place = {edge: at for edges in network.outgoing.values() for at, edge in enumerate(edges)}
    # In a regular network the same few steps recur at every node.
    steps: dict[tuple[bytes, ...], tuple[Array, Array, Array]] = {}
    relayed, routed = {}, True
    for node in reversed(network.nodes):
        if node != sink and not network.incoming[node]:
            relayed[node] = field.zeros(len(network.outgoing[node]), 0)
            continue
        offered = field.eye(rate) if node == sink else back[network.outgoing[node]]
        matrix = field.zeros(len(offered), len(network.incoming[node]))
        for column, edge in enumerate(network.incoming[node]):
            if edge not in users:
                continue
            if len(successors[edge]) == 1:  # all its paths go on together: no basis changes
                (successor,) = successors[edge]
                matrix[place[successor], column] = 1
                back[edge] = back[successor]
                continue
            sources, numbers = np.array(users[edge]).T
            before = duals[sources]
            if not (
                step := steps.get(key := (offered.tobytes(), before.tobytes(), numbers.tobytes()))
            ):
                weights = _avoiding(field, field.matmul(offered, duals[sources, numbers].T))
                if weights is None:
                    return None
                routed &= bool(np.count_nonzero(weights) == 1)
                vector = field.matmul(weights[None], offered)[0]
                if len(steps) >= _STEPS:
                    steps.clear()
                step = steps[key] = weights, vector, _exchanged(field, before, numbers, vector)
            matrix[:, column], back[edge], duals[sources] = step
        if node != sink:
            relayed[node] = matrix
    own = {s: field.zeros(len(network.outgoing[s]), rate) for s in network.sources}
    for (source, own_paths), dual in zip(paths.items(), duals, strict=True):
        own[source][[place[path[0]] for path in own_paths]] = dual
    return SumCode(own, relayed, routed)


def _avoiding(field: Field, products: Array) -> Array | None:
    """Few, small weights on the rows such that no column's weighted sum is zero."""
    weights, sums = field.zeros(len(products)), field.zeros(products.shape[1])
    factors = [1, field.characteristic - 1, *range(2, min(field.order, len(sums) + 1))]
    while not sums.all():
        row = np.count_nonzero(products[:, sums == 0], axis=1).argmax()
        for factor in np.array(factors, field.dtype)[:, None]:
            trial = field.add(sums, field.mul(products[row], factor))
            if trial[sums != 0].all():
                break
        else:
            return None
        weights[row], sums = field.add(weights[row, None], factor)[0], trial
    return weights


def _exchanged(field: Field, duals: Array, numbers: Array, vector: Array) -> Array:
    """The dual bases after `vector` has replaced member `numbers[i]` of each basis i."""
    count, rate, _ = duals.shape
    every = np.arange(count)
    products = field.matmul(duals.reshape(-1, rate), vector[:, None]).reshape(count, rate)
    scales = np.array([field.inverse(int(p)) for p in products[every, numbers]], field.dtype)
    pivots = field.mul(duals[every, numbers], scales[:, None])
    duals = field.sub(duals, field.mul(products[:, :, None], pivots[:, None, :]))
    duals[every, numbers] = pivots
    return duals
