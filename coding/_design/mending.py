"""A random walk over the wirings of one size, until one is decodable and secure.

It splices in a signal for a source that lacks one, which may cost another source one of its own.
Once all have theirs it turns to the leaks, and goes back on a change that it cannot make decodable
again. Where it sticks, a few sources start afresh among what the others have built; where that does
not help either, all do.
"""

import itertools
import math
import random
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.backward import Plan
from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Coins
from snfc.coding._design.splice import Splice
from snfc.coding._design.stirring import stirred_backward, stirred_forward
from snfc.coding._design.wiring import Frame, Link, Wiring

# Steps without progress: in decoding, in decoding again after a leak was spoilt, and in secrecy.
_PATIENCE, _REPAIRS, _SPOILINGS = 20, 5, 10
_DAMAGE = 2  # the most fault that is worth repairing after a leak was spoilt
_PATHS = 3  # to a leak, of which the least crowded is taken
_TINY = 50  # elements
_ROUNDS = 4  # of starting afresh with a few sources, without progress
_TEMPERATURE = 0.3  # a change that is worse by x is kept with probability exp(-x / this)
_AFRESH = 0.1  # the chance that a source starts afresh beside one that is at fault
_SAME_SOURCE = 0.4  # that the next step is for the same source
_HIDING_FIRST = 0.3  # that a source with messages to go hides those that it has
_FROM_STIRRED = 0.2  # that a leak is spoilt in the stirred wiring
_KEEPING_KEYS = 0.7  # that all keys are spared while a leak is spoilt

_Steps = Generator[None, None, Wiring]


class _Judged(NamedTuple):
    """`leak` is that of `stirred`, and `sets` are some of the wiretap sets to blame."""

    wiring: Wiring
    stirred: Wiring
    leak: int
    sets: list[Array]


class Walk:
    """`nearest` is the least fault at which it has stuck, with a leak as less than 1.

    `planned` gives a plan of this size to start from, if there is one.
    """

    def __init__(
        self,
        job: Job,
        rng: np.random.Generator,
        field: Field,
        size: tuple[int, int],
        planned: Callable[[], Plan | None],
    ) -> None:
        self._job, self._rng, self._field, self._size = job, rng, field, size
        self._dice = random.Random(int(rng.integers(2**63)))
        self._planned, self._source, self._leaked = planned, 0, False
        self.nearest = math.inf

    def steps(self) -> Iterator[Draft | None]:
        """None after each step, and last the code."""
        plans_serve = True
        for number in itertools.count():
            frame = Frame(self._job, self._rng, self._field, *self._size, mixed=number % 7 != 6)
            keyed = any(frame.own_taps)
            # A plan is the nearest start where keys are needed, or where it fails only by chance.
            first = keyed or self._field.order < _TINY
            planned = number % 3 == (0 if first else 2) and (plans_serve or not keyed)
            if plan := self._planned() if planned else None:
                wiring = Wiring.of(frame, plan.wired(Coins(self._field, self._rng))[0])
            elif number % 6 != 5 if keyed else self._leaked and number % 2:
                wiring = yield from self._with_room_for_keys(frame)
            else:
                wiring = Wiring.empty(frame)
            # Sources that are short of keys seldom get them by a few others' moving.
            rounds = _ROUNDS if not keyed else 1 if plan else 2
            draft, decodable = yield from self._rounds(wiring, rounds)
            if draft:
                yield draft
                return
            plans_serve = decodable if plan else plans_serve or number % 9 == 8

    def _rounds(
        self, wiring: Wiring, rounds: int
    ) -> Generator[None, None, tuple[Draft | None, bool]]:
        """Walk and loosen in turn. It gives any code, and whether a wiring was without fault."""
        best, least, idle = wiring, (math.inf, 0), 0
        while idle < (rounds if best.fault else _ROUNDS):
            wiring, leak = (yield from self._decodable(wiring, _PATIENCE)), 0
            if wiring.fault and not any(sender.missing for sender in wiring.senders):
                wiring = min(wiring, stirred_backward(wiring), key=lambda each: each.fault)
            if not wiring.fault:
                wiring, stirred, leak, _ = yield from self._secure(wiring)
                if not leak and not self._job.leakage(draft := stirred.draft()):
                    return draft, True
                self._leaked = True
            leaking = min(1, 0.2 + leak / self._size[1] / 4)
            self.nearest = min(self.nearest, max(1, wiring.fault) if wiring.fault else leaking)
            idle = 0 if (wiring.fault, leak) < least < (math.inf, 0) else idle + 1
            if (wiring.fault, leak) <= least:
                best, least = wiring, (wiring.fault, leak)
            # A decodable wiring is too rare to be given up.
            wiring = self._loosened(wiring if best.fault else best)
        return None, not best.fault

    def _with_room_for_keys(self, frame: Frame) -> _Steps:
        """A wiring for longer messages, of which the sink takes only random combinations.

        What it then ignores are keys that are spread over all of a source's paths. Spliced in one
        at a time, each key would take two paths and hide little.
        """
        job, dice, (messages, symbols) = self._job, self._dice, self._size
        maskers = job.maskers(self._rng) if self._leaked else set()
        spare = dice.randint(1, min(job.level, 2) * symbols)
        keys = [max((t.shape[1] for t in taps), default=0) for taps in frame.own_taps]
        asked = [messages + (count or spare * (i in maskers)) for i, count in enumerate(keys)]
        longer = frame.asking(asked)
        wiring = yield from self._decodable(Wiring.empty(longer), _PATIENCE // 2)
        if wiring.fault:
            again = yield from self._decodable(self._loosened(wiring), _PATIENCE // 2)
            wiring = min(again, wiring, key=lambda choice: choice.fault)
        taken = self._field.random(self._rng, max(asked), messages).astype(frame.math.dtype)
        back = wiring.rows[:, : longer.width].reshape(-1, max(asked))
        back = frame.math.times(back, taken).reshape(frame.count, frame.width)
        return Wiring(frame, np.hstack([back, wiring.rows[:, longer.width :]]))

    def _decodable(self, wiring: Wiring, patience: int, keeping_keys: bool = False) -> _Steps:
        """Walk until no source is at fault, or `patience` steps have brought that no nearer."""
        least, idle = wiring.fault, 0
        while wiring.fault and idle < patience:
            trial = self._for_a_source(wiring, keeping_keys)
            if trial and self._accepts(trial.fault - wiring.fault):
                wiring = trial
            least, idle = (wiring.fault, 0) if wiring.fault < least else (least, idle + 1)
            yield None
        return wiring

    def _for_a_source(self, wiring: Wiring, keeping_keys: bool) -> Wiring | None:
        dice, senders, frame = self._dice, wiring.senders, wiring.frame
        if not senders[self._source].fault or dice.random() > _SAME_SOURCE:
            (self._source,) = dice.choices(range(len(senders)), [s.fault for s in senders])
        sender, leaking = senders[self._source], None
        if any(sender.exposed) and (not sender.missing or dice.random() < _HIDING_FIRST):
            (seen,) = dice.choices(frame.own_taps[self._source], sender.exposed)
            leaking = sender.revealing(seen)
        kept = [s.signals if s.exposed or keeping_keys else s.messages for s in senders]
        return Splice(wiring, dice, self._source, kept, leaking).wiring()

    def _secure(self, wiring: Wiring) -> Generator[None, None, _Judged]:
        """Walk among the decodable wirings, until one does not leak or that comes no nearer."""
        frame, dice = wiring.frame, self._dice
        judged = self._judged(wiring)
        least, idle = judged.leak, 0
        while judged.leak and idle < _SPOILINGS:
            wiring = judged.stirred if dice.random() < _FROM_STIRRED else judged.wiring
            tapped = tuple(dice.choice(judged.sets).tolist())
            combinations = wiring.exposure.revealed(tapped)[1].astype(frame.math.dtype)
            self._job.charge(frame.field, 6)
            idle += 1
            if not len(combinations):
                continue
            leaking = frame.math.times(combinations, frame.mixture[:, frame.symbols(tapped)].T)
            paths = [self._path_to(frame, leaking) for _ in range(_PATHS)]
            source, via = min(paths, key=lambda path: wiring.senders[path[0]].crowded(path[1]))
            keys = dice.random() < _KEEPING_KEYS
            kept = [s.signals if s.exposed or keys else s.messages for s in wiring.senders]
            trial = Splice(wiring, dice, source, kept, leaking, via).wiring()
            yield None
            if trial and trial.fault <= _DAMAGE:
                trial = yield from self._decodable(trial, _REPAIRS, keeping_keys=keys)
            if trial and not trial.fault:
                other = self._judged(trial)
                judged = other if self._accepts(other.leak - judged.leak) else judged
            if judged.leak < least:
                least, idle = judged.leak, 0
        return judged

    def _judged(self, wiring: Wiring) -> _Judged:
        """A wiring counts as what stirring makes of it, unless that is no better."""
        judged = _Judged(wiring, wiring, *self._job.leaks(wiring.exposure))
        for stir in stirred_backward, stirred_forward:
            if judged.leak and not (stirred := stir(judged.stirred)).fault:
                other = _Judged(wiring, stirred, *self._job.leaks(stirred.exposure))
                judged = other if other.leak <= judged.leak else judged
        return judged

    def _path_to(self, frame: Frame, leaking: Array) -> tuple[int, list[Link]]:
        """A source, and a path from it that ends with a link that has a part in the leak."""
        dice, sources = self._dice, self._job.network.source_index
        path = [dice.choice([link for link in frame.links if leaking[:, link.symbols].any()])]
        while True:
            node = path[0].tail
            entering = frame.links_to[node]
            if (chosen := dice.randrange(len(entering) + (node in sources))) == len(entering):
                return sources[node], path
            path.insert(0, entering[chosen])

    def _loosened(self, wiring: Wiring) -> Wiring:
        """The wiring without the links of a source that is at fault, and perhaps a few more."""
        frame, dice, sources = wiring.frame, self._dice, self._job.network.sources
        # With none at fault, it is best one that has no keys to build up again.
        odds = [s.fault + (1e-4 if s.exposed else 1e-3) for s in wiring.senders]
        (first,) = dice.choices(sources, odds)
        chosen = {first, *(source for source in sources if dice.random() < _AFRESH)}
        other = dice.choice(frame.links) if dice.random() < 2 * _AFRESH else None
        return wiring.without(link for link in frame.links if link.tail in chosen or link is other)

    def _accepts(self, worse_by: float) -> bool:
        return worse_by <= _TEMPERATURE * self._dice.expovariate(1)
