"""Dropping the keys that a code does not need.

The sink decodes whatever the keys are, so a key may be replaced by zero or by any combination of
its source's other symbols. Only secrecy has to be checked again.
"""

from collections.abc import Iterator

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job


def drop_keys(job: Job, draft: Draft) -> Draft:
    """A secure draft with fewer keys; with none to spare, unless the effort runs out."""
    if not job.can_scan(draft.field, draft.edge_symbols):
        return draft
    messages, sources = draft.message_symbols, job.network.sources
    alone = {sources[row.argmax()] for row in job.secret if np.count_nonzero(row) == 1}

    def secure_with(changed: dict[str, Array]) -> Draft | None:
        exposed = (_leaks_at_once(job, draft, s, rows) for s, rows in changed.items() if s in alone)
        if job.level and (job.exhausted or any(exposed)):
            return None
        trial = draft.with_own(changed)
        return None if job.leakage(trial) else trial

    # Sources lose all their keys in groups, which are halved where that fails.
    groups = [[source for source, keys in zip(sources, draft.key_symbols, strict=True) if keys]]
    for group in filter(None, groups):
        if fewer := secure_with({source: draft.own[source][:, :messages] for source in group}):
            draft = fewer
        elif len(group) > 1:
            groups += [group[: len(group) // 2], group[len(group) // 2 :]]
    for source in sources:
        while draft.own[source].shape[1] > messages and not job.exhausted:
            trials = (secure_with({source: rows}) for rows in _one_key_less(job, draft, source))
            if not (fewer := next(filter(None, trials), None)):
                break
            draft = fewer
    return draft


def _one_key_less(job: Job, draft: Draft, source: str) -> Iterator[Array]:
    """The source's encoder without one of its keys: the sparse ways first."""
    field, rows = draft.field, draft.own[source]
    width = rows.shape[1] - 1
    yield rows[:, :-1]
    yield field.add(rows[:, :-1], rows[:, -1:])
    for _ in range(1 if field.order > 100 else 3):
        yield field.add(rows[:, :-1], field.mul(rows[:, -1:], field.random(job.rng, 1, width)))


def _leaks_at_once(job: Job, draft: Draft, source: str, rows: Array) -> bool:
    """Whether the first edges of a source, whose message is a secret, give part of it away."""
    if job.problem.wiretap_sets is not None or job.network.incoming[source]:
        return False
    job.charge(draft.field, 2)
    tapped = rows[: job.level * draft.edge_symbols, ::-1]
    keys = rows.shape[1] - draft.message_symbols
    return any(pivot >= keys for pivot in linalg.echelon(draft.field, tapped)[1])
