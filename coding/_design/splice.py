"""One step of `mending`: a new valid signal for one source, at the least harm to the others.

On a few links along random paths, the *stops*, the head takes one combination of the symbols and
adds it to its outputs with new weights. What the source sends, its message and those weights must
make the signal valid, which is a linear system. Another source keeps its valid signals if they have
no part in the combination, or else if it can make up for what the weights add at the sink. That is
linear too, so as many of the others are kept as leaves a solution.
"""

import random
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._design.wiring import Change, Link, Wiring

_SHORT = 0.1  # the chance that a path ends at a stop, short of the sink
_PASSING = 0.05  # that it leaves a link as it is
_CARELESS = 0.03  # that another source is not spared although it could be


class _Manner(NamedTuple):
    """The chances of a splice's choices."""

    branching: float  # one more path
    crowding: float  # a stop on a link that the source fills itself
    direct: float  # keeping to the paths
    dense: float  # a random solution, which takes up room on many links


# Messages must be thrifty, or the sources that come later find no room. A key has to spread.
_FOR_A_MESSAGE = _Manner(branching=0.15, crowding=0.08, direct=0.5, dense=0.1)
_FOR_A_LEAK = _Manner(branching=0.35, crowding=0.4, direct=0.5, dense=0.6)


class _Stop(NamedTuple):
    link: Link
    combination: Array
    users: set[int]  # the sources whose signals have a part in it
    after: int  # the stop before it on its path, or -1


class Splice:
    """The signal is for a message that `source` lacks, or else one that spoils a leak.

    A leak is given as rows of `leaking`, each a combination of symbols that tells a secret. `kept`
    holds the signals of each source that are worth keeping. The first path begins with `via`.
    """

    def __init__(
        self,
        wiring: Wiring,
        dice: random.Random,
        source: int,
        kept: Sequence[Array],
        leaking: Array | None = None,
        via: Sequence[Link] = (),
    ) -> None:
        self._wiring, self._frame, self._math = wiring, wiring.frame, wiring.frame.math
        self._dice, self._source, self._leaking = dice, source, leaking
        self._manner = _FOR_A_MESSAGE if leaking is None else _FOR_A_LEAK
        # A source that made up for its own new message would undo it.
        self._given_up = {source} if leaking is None else set()
        self._start = self._frame.job.network.sources[source]
        others = [index for index in range(len(kept)) if index != source]
        dice.shuffle(others)
        self._order = [source, *others]  # in which they are spared
        self._signals = np.concatenate([kept[index] for index in self._order])
        self._owners = np.repeat(self._order, [len(kept[index]) for index in self._order])
        self._stops: list[_Stop] = []
        self._add_path(via)
        while dice.random() < self._manner.branching:
            self._add_path(())

    def wiring(self) -> Wiring | None:
        """The wiring with the new signal, if these stops allow one."""
        self._frame.job.charge(self._frame.field, 2 + 2 * len(self._stops))
        if not self._stops or (space := self._solutions()) is None:
            return None
        space = self._sparing_others(space)
        if self._dice.random() < self._manner.direct:
            space = self._along_the_paths(space)
        point, changes = self._point(space), []
        for (link, combination, *_), weights, arrival in zip(
            self._stops, self._weights, point[self._arrivals].tolist(), strict=True
        ):
            if arrival and point[weights].any():
                scaled = self._math.divided(point[weights], arrival)
                changes.append(Change(link, combination, scaled))
        return self._wiring.changed(changes) if changes else None

    def _add_path(self, via: Sequence[Link]) -> None:
        frame, dice, stops = self._frame, self._dice, self._stops
        node, after, ahead = self._start, -1, list(via)
        while node != frame.job.sink:
            links = [ahead.pop(0)] if ahead else list(frame.links_from[node])
            dice.shuffle(links)
            taken = {stop.link.number for stop in stops}
            options = (self._stop(link, after) for link in links if link.number not in taken)
            # Where the source fills a link itself, a change can only trade one signal for another.
            crowding = dice.random() < self._manner.crowding
            stop = next((s for s in options if crowding or self._source not in s.users), None)
            node = (stop.link if stop else links[0]).head
            if stop and dice.random() > _PASSING:
                stops.append(stop)
                after = len(stops) - 1
                if not ahead and dice.random() < _SHORT:
                    return

    def _stop(self, link: Link, after: int) -> _Stop:
        """The combination of the link's symbols that the most sources, in order, do not use."""
        size, count = len(link.symbols), len(self._signals)
        work = np.eye(size, count + size, count, self._math.dtype)
        work[:, :count] = self._signals[:, link.symbols].T
        work, pivots = self._math.eliminate(work[self._frame.rng.permutation(size)], count)
        row = work[(pivots % (count + 1)).argmax()]
        return _Stop(link, row[count:], set(self._owners[row[:count] != 0].tolist()), after)

    def _solutions(self) -> Array | None:
        """A basis of the valid signals, in which those that change little come first.

        Its columns are what the source sends, its message, each stop's weights, what arrives at
        each stop, and last some values of which one must not be zero for the signal to be of use.
        """
        frame, math, stops, width = self._frame, self._math, self._stops, self._frame.width
        share = np.zeros((frame.message_symbols, width + frame.count), math.dtype)
        share[:, :width] = frame.shares[self._source]
        parts = [self._wiring.offered(self._start), share]
        parts += [self._wiring.offered(stop.link.head) for stop in stops]
        spans = [slice(*ends) for ends in pairwise(accumulate(map(len, parts), initial=0))]
        self._sent, message, *self._weights = spans
        rows = np.concatenate(parts)
        self._effects, total = rows[:, :width], len(rows)
        self._arrivals = slice(total, total + len(stops))
        self._uses = slice(self._arrivals.stop, None)
        self._arriving = np.concatenate(
            [math.times(rows[:, width + s.link.symbols], s.combination[:, None]) for s in stops], 1
        )
        if self._leaking is None:
            uses = np.eye(total, frame.message_symbols, -message.start, math.dtype)
            uses[:, self._wiring.senders[self._source].decoded] = 0
        else:
            uses = self._spoiling(rows[:, width:], message, self._leaking)
        equations = np.concatenate([self._effects, *self._single_feeds()], axis=1)
        unknowns = np.eye(total, dtype=math.dtype)
        work = np.concatenate([equations, unknowns, self._arriving, uses], axis=1)
        # A weight on a symbol that leads nowhere would only take up room.
        leads = np.asarray(np.hstack([self._effects, self._arriving, uses]).any(axis=1))
        lots = frame.rng.random(total)
        order = (np.repeat(range(len(parts)), list(map(len, parts))) + lots).argsort()
        if self._leaking is None:
            leads[message] = uses[message].any(axis=1)
        work, pivots = math.eliminate(work[order[leads[order]]], equations.shape[1])
        return self._settled(work[pivots < 0, equations.shape[1] :])

    def _spoiling(self, signals: Array, message: slice, leaking: Array) -> Array:
        """By how much each unknown breaks the relation that the source's signals now obey."""
        sender, math = self._wiring.senders[self._source], self._math
        uses, told = math.times(signals, leaking.T), math.times(sender.messages, leaking.T)
        uses[message.start + sender.decoded] = math.minus(0 * told, told)
        return uses

    def _single_feeds(self) -> list[Array]:
        """Equations by which a stop, below one that has users, is fed by the stop before it alone.

        A user's signal then takes the same way as the new one, and what it adds at the sink is
        linear in the weights.
        """
        columns: list[Array] = []
        used: list[bool] = []
        for index, stop in enumerate(self._stops):
            if below := stop.after >= 0 and used[stop.after]:
                columns.append(self._arriving[:, index : index + 1].copy())
                columns[-1][self._weights[stop.after]] = 0
            used.append(below or bool(stop.users - self._given_up))
        return columns

    def _settled(self, space: Array) -> Array | None:
        """The solutions without weights at stops where nothing arrives; None if none is of use."""
        for index, weights in enumerate(self._weights):
            if not space[:, self._arrivals.start + index].any():
                space = self._math.cancelling(space[:, weights], space)
        return space if space[:, self._uses].any() else None

    def _narrowed(self, space: Array, values: Array) -> Array:
        """The solutions in which `values` cancel, if one of them is of use; else all."""
        narrower = self._math.cancelling(values, space)
        settled = None if narrower is space else self._settled(narrower)
        return space if settled is None else settled

    def _sparing_others(self, space: Array) -> Array:
        stops, onward = self._stops, list(self._weights)
        for index in reversed(range(1, len(stops))):
            if stops[index].after >= 0:
                onward[index - 1] = slice(onward[index - 1].start, onward[index].stop)
        for user in self._order:
            for stop, weights in zip(stops, onward, strict=True):
                if user in stop.users - self._given_up and self._dice.random() > _CARELESS:
                    astray = self._wiring.senders[user].astray(self._effects[weights])
                    space = self._narrowed(space, self._math.times(space[:, weights], astray))
        return space

    def _along_the_paths(self, space: Array) -> Array:
        """The solutions that go from stop to stop, and leave other links to other signals."""
        for index, stop in reversed(list(enumerate(self._stops))):
            before = self._weights[stop.after] if stop.after >= 0 else self._sent
            space = self._narrowed(space, space[:, before][:, self._arriving[before, index] == 0])
        return space

    def _point(self, space: Array) -> Array:
        """Mostly the first solution of use, with what it takes to arrive at its stops."""
        chosen = np.ones(len(space), bool)
        if self._dice.random() > self._manner.dense:
            # Present signals cost no room, and keep a leak from merely moving to another edge.
            present = ~space[:, self._weights[0].start : self._arrivals.start].any(axis=1)
            chosen &= present & (self._leaking is not None)
            chosen[space[:, self._uses].any(axis=1).argmax()] = True
            for index, weights in reversed(list(enumerate(self._weights))):
                arrives = space[:, self._arrivals.start + index] != 0
                if space[chosen, weights].any() and not arrives[chosen].any():
                    chosen[arrives.argmax()] = True
        space, order = space[chosen], self._frame.field.order
        # In a tiny field, leaving out zero would leave little to chance.
        factors = [self._dice.randrange(order > 3 or len(space) < 3, order) for _ in space]
        point: Array = self._math.times(np.array([factors], self._math.dtype), space)[0]
        return point
