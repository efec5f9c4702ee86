"""Codes that are secure with no check: a plain code, and ramp sharing at every sender.

The plain code brings every sink the sum of the senders' vectors of R symbols; for one sender that
is multicast. If no observer hears more than z combinations of a vector, each sender fills R - z
*slots* with what is secret and z with keys, and mixes them so that any z combinations hide the
former. A lone sender puts the messages that are not secret in place of keys.
"""

from fractions import Fraction
from math import ceil

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import repeated
from snfc.coding._design.extensions import extension, moore, vandermonde, with_at_least
from snfc.coding._design.wider.noise import Noise
from snfc.coding._design.wider.plans import Outputs, ready_plans
from snfc.coding._design.wider.routing import Coins, Routing
from snfc.coding._design.wider.trial import Found, Sketch, Trial, require_fits
from snfc.coding._model.problem import Problem


def ramp(trial: Trial, outputs: Outputs, floor: Fraction, goal: Fraction) -> Found | None:
    """The code of the highest rate from `floor` to `goal`; None if there is none of this kind."""
    problem, network, senders = trial.problem, trial.network, outputs.senders
    parts, hidden = _parts(trial, outputs)
    size = max(len(network.outgoing[sender]) for sender in senders)
    if not problem.coalitions:  # else a wider code may hide more
        size = min(size, ceil(max(goal * len(parts), goal * hidden + problem.wiretaps.size)))
    for sender in senders:
        for sink in network.sinks:
            size = size if sender == sink else len(network.disjoint_paths(sender, sink, size))

    def rate_of(size: int, heard: int) -> Fraction:
        secure = Fraction(size - heard, hidden) if hidden else goal
        return min(goal, Fraction(size, len(parts)), secure)

    while (promised := rate_of(size, problem.wiretaps.size)) > 0 and promised >= floor:
        if plain := _plain(trial, senders, size):
            heard = _heard(problem, outputs, plain) if hidden else 0
            if (rate := rate_of(size, heard)) <= 0 or rate < floor:
                return None
            code = _wrapped(problem, plain, parts, hidden, heard, rate)
            return Found(code, "transform", enumeration=False, checked=False)
        size -= 1
    return None


def _parts(trial: Trial, outputs: Outputs) -> tuple[Array, int]:
    """A basis of all that the sinks want, and how many of its first rows must be hidden."""
    problem, field, joint = trial.problem, trial.problem.gf, outputs.joint
    if not trial.is_observed or len(outputs.senders) > 1:
        return joint, len(joint) * trial.is_observed
    # An observer may know the other holders' messages, so only the sender's own terms count.
    own = np.isin(np.arange(joint.shape[1]), problem.network.messages_at[outputs.senders[0]])
    hidden = linalg.intersection(field, problem.secret_matrix * own, joint)
    rows = np.vstack([hidden, joint])
    return rows[linalg.independent_rows(field, rows)], len(hidden)


def _plain(trial: Trial, senders: list[str], size: int) -> Sketch | None:
    """A scalar code without keys, by which every sink gets `size` sums."""
    problem, base = trial.problem, trial.problem.gf
    absent = dict.fromkeys(["held_by", "key_nodes", "shared_keys", "curious", "secret"])
    sums = {"sources": senders, "sinks": [*trial.network.sinks], "target": "sum", "wiretap": 0}
    outputs = Outputs(problem.replace(**absent, **sums))
    quiet = Trial(outputs.problem, 0, 1)
    roomy = with_at_least(base, 4 * len(trial.network.nodes) + 100)
    degree = roomy.degree // base.degree
    smaller = [extension(base, k) for k in range(1, degree)]
    for plan in ready_plans(outputs, Fraction(size)):
        if plan.shape[1] > 1:
            continue
        best = None
        for coins in [Coins(base, trial.rng, ()), *[Coins(roomy, trial.rng)] * 3]:
            if not (routing := Routing(quiet, plan, coins)).missed:
                best = routing
                break
        for field in smaller[::-1] if best and best.field is not base else ():
            draws = (Routing(quiet, plan, Coins(field, trial.rng)) for _ in range(3))
            if not (shorter := next((each for each in draws if not each.missed), None)):
                break
            best = shorter
        if best:
            return Noise(best, ()).code({}, best.field)
    return None


def _heard(problem: Problem, outputs: Outputs, plain: Sketch) -> int:
    """The most combinations of a sender's vector that an observer hears and has to be denied.

    A sink hears the sum of the vectors. With it in a coalition, the combinations count together
    that the others hear of any sender: a change of two vectors that cancels must escape them all.
    """
    field, network, size = plain.field, plain.network, plain.message_symbols
    vectors = plain.global_vectors[:, 0][:, plain.message_columns]
    senders, lone = outputs.senders, len(outputs.senders) == 1

    def count(nodes: tuple[str, ...], together: bool) -> int:
        edges = [e for node in nodes if node not in outputs.rows for e in network.incoming[node]]
        for sink in filter(outputs.rows.__contains__, nodes):
            only_sums = linalg.rank(field, plain.vectors_of(network.incoming[sink])) == size
            if not _has_all(outputs, sink) or not (lone or (only_sums and sink not in senders)):
                return size
        if together or lone:
            return linalg.rank(field, vectors[edges].reshape(-1, size))
        return max(linalg.rank(field, rows) for rows in vectors[edges].transpose(1, 0, 2))

    most = problem.wiretaps.size
    for fixed, others, pool in problem.coalitions:
        together = not outputs.rows.keys().isdisjoint(fixed + pool)
        # Whoever holds or may compute all that a lone sender sends can learn no more.
        if lone and any(v in senders or _has_all(outputs, v) for v in fixed):
            continue
        counts = [count((v,), together) for v in pool if not lone or v not in senders]
        most = max(most, count(fixed, together) + sum(sorted(counts)[::-1][:others]))
    return min(most, size)


def _has_all(outputs: Outputs, node: str) -> bool:
    rows = outputs.rows.get(node, slice(0, 0))
    return bool(rows.stop - rows.start == len(outputs.joint))


def _mixer(plain: Sketch, heard: int) -> tuple[Field, Array]:
    """An invertible matrix from slots to a vector, in which the first slots mask what is heard.

    Where no edge carries more than one symbol of any vector, it is Vandermonde's.
    Otherwise the plain code runs R times side by side, and it is Moore's.
    """
    field, size = plain.field, plain.message_symbols
    if not heard:
        return field, field.eye(size)
    vectors = plain.global_vectors[:, 0][:, plain.message_columns]
    if (np.count_nonzero(vectors, axis=2) <= 1).all() and (
        field.order >= size or plain.degree == 1
    ):
        field = field if field.order >= size else with_at_least(field, size)
        return field, vandermonde(field, range(size), size)
    require_fits(plain.problem, field, (size * size, size))
    return field, moore(field, size, size)


def _wrapped(
    problem: Problem, plain: Sketch, parts: Array, hidden: int, heard: int, rate: Fraction
) -> Sketch:
    """The plain code, run as often as `rate` needs, with the senders' slots filled."""
    network, size = problem.network, plain.message_symbols
    field, mixer = _mixer(plain, heard)
    uses = (rate * (len(mixer) // size)).denominator
    symbols = uses * len(mixer) // size
    messages = int(rate * symbols)
    # The messages fill the slots from the last, the secret ones first, and leave keys in the first.
    sent, masks = len(parts) * messages, heard * symbols
    keys = min(masks, size * symbols - sent)
    senders = plain.network.messages_at
    counts = [keys * (node in senders) for node in network.key_holders]
    require_fits(problem, field, (messages, symbols), counts)
    assert hidden * messages <= size * symbols - masks
    slots = repeated(mixer, uses)
    local = []
    for edge, row in zip(network.edges, plain.local, strict=True):
        sources, own = network.messages_at.get(edge.tail, []), size * (edge.tail in senders)
        rows = repeated(row.astype(field.dtype), symbols)
        columns = [field.zeros(symbols, len(sources) * messages)]
        if own:
            by_slot = field.matmul(rows[:, : own * symbols], slots)
            terms = repeated(parts[:, sources].astype(field.dtype), messages)
            columns = [field.matmul(by_slot[:, ::-1][:, :sent], terms), by_slot[:, :keys]]
        local.append(np.hstack([*columns, rows[:, own * symbols :]]))
    return Sketch(problem, field, (messages, symbols), counts, local)
