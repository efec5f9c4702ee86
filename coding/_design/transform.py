"""The paper's Section IV: a plain sum code of rate R = C_min, and one matrix B at every source.

B turns R - r messages and r keys into the source's R symbols. A target of several rows is sent one
row after the other, each with keys of its own, at the rate (C_min - r) / r_f.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import Draft, random_solution, repeated, require_fits
from snfc.coding._design.job import Job
from snfc.coding._design.mds import moore, vandermonde
from snfc.coding._design.recipe import Candidate, Coins, attempt, first_code
from snfc.coding._design.sum_code import Paths, SumCode, disjoint_paths, sum_code
from snfc.coding._design.tower import extension, with_at_least


def transform(job: Job, floor: Fraction, goal: Fraction) -> Candidate | None:
    """The code of rate (C_min - r) / r_f or just enough for `goal`; None if that is too low."""
    rows, keys = len(job.target), job.level
    paths = _paths(job, math.ceil(goal * rows) + keys)
    messages = len(next(iter(paths.values()))) - keys
    if messages <= 0 or Fraction(messages, rows) < floor:
        return None
    require_fits(job.problem, messages, rows, keys * rows)

    @cache
    def plain(field: Field) -> SumCode | None:
        job.charge(field, 6 * len(job.live))
        return sum_code(job.network, field, paths)

    def recipe(coins: Coins) -> Draft | int:
        field = coins.field
        matrix = field.eye(messages + keys)
        matrix[:messages, messages:] = coins.matrix("masks", messages, keys)
        code = plain(field)
        return 1 if code is None else _assemble(job, field, code, matrix, messages, 1)

    base = job.problem.gf
    if job.can_enumerate(job.roomy_field, rows):
        if isinstance(draft := attempt(job, recipe, Coins(base, job.rng, (1,))), Draft):
            return Candidate(draft, recipe)
        if found := first_code(job, recipe, 4):
            return found
    return Candidate(guaranteed(job, paths), None)


def guaranteed(job: Job, paths: dict[str, Paths]) -> Draft:
    """A code along `paths` that hides every message from any r edges, whatever they carry.

    B is a random solution of x @ D = m, so a tap learns nothing if D has full rank on the x that
    it cannot see. In a routed code those are coordinates, and D is Vandermonde. In any other they
    are a subspace over GF(q), which stays one if the code runs R times side by side: D is Moore.
    """
    base, degree = job.problem.gf, 1
    while not (code := sum_code(job.network, field := extension(base, degree), paths)):
        degree += 1
    rate = len(next(iter(paths.values())))
    messages, copies = rate - job.level, 1
    if not job.level:
        decoder = field.eye(rate)
    elif code.routed:  # then its coefficients are 0 and 1, which every field has
        field = with_at_least(base, rate)
        decoder = vandermonde(field, range(rate), messages)
    else:
        copies, rows = rate, len(job.target)
        require_fits(job.problem, messages * copies, rows * copies, job.level * rows * copies)
        decoder = moore(field, rate, messages)
    matrix, _ = random_solution(field, field.eye(messages * copies), decoder)
    return _assemble(job, field, code, matrix, messages * copies, copies)


def _paths(job: Job, most: int) -> dict[str, Paths]:
    """Equally many disjoint paths, up to `most`, for each source that the target depends on."""
    paths = {}
    for source, column in zip(job.network.sources, job.target.T, strict=True):
        if column.any():
            paths[source] = disjoint_paths(job.network, source, most)
            most = len(paths[source])
    return {source: found[:most] for source, found in paths.items()}


def _assemble(
    job: Job, field: Field, code: SumCode, matrix: Array, messages: int, copies: int
) -> Draft:
    """Run `code` `copies` times for each row of the target, with B = `matrix` at each source."""
    rows, keys = len(job.target), len(matrix) - messages
    job.charge(field, 2 * len(job.network.nodes))
    own = {}
    for source, weights in zip(job.network.sources, job.target.T.astype(field.dtype), strict=True):
        sent = field.matmul(repeated(code.own[source].astype(field.dtype), copies), matrix)
        used = np.flatnonzero(weights)
        encoder = field.zeros(len(sent), rows, messages + keys * len(used))
        for number, row in enumerate(used):
            first_key = messages + number * keys
            encoder[:, row, :messages] = field.mul(sent[:, :messages], weights[row, None])
            encoder[:, row, first_key : first_key + keys] = sent[:, messages:]
        own[source] = encoder.reshape(len(sent) * rows, -1)
    symbols = copies * rows
    relayed = {n: repeated(m.astype(field.dtype), symbols) for n, m in code.relayed.items()}
    return Draft(job.problem, field, messages, symbols, own, relayed)
