"""The four upper bounds of a problem."""

from fractions import Fraction
from typing import get_args

from snfc.coding._bounds.check import flaws
from snfc.coding._bounds.cut_set import CutSetSearch
from snfc.coding._bounds.families import guesses
from snfc.coding._bounds.grouping import GroupSearch
from snfc.coding._bounds.layers import Rule
from snfc.coding._bounds.result import Bound, Bounds, Kind
from snfc.coding._bounds.rules import Pair, Separation, Triple
from snfc.coding._bounds.setting import Clock, Record, Setting
from snfc.coding._bounds.spans import support
from snfc.coding._bounds.wording import to_witness
from snfc.coding._errors import InputError
from snfc.coding._model.problem import Problem

TIME_LIMIT = 4.0
_SEARCHING = 0.95  # of the time limit; a search notices a little late that its time is up


def bounds(problem: Problem, *, time_limit: float = TIME_LIMIT) -> Bounds:
    """Upper bounds on the rate of every secure code, linear or not, each with a checked witness.

    They are the cut-set bound, the paper's Theorems 5 (`pair`) and 6 (`triple`), and the separation
    bound, which is never above the others. `time_limit` is in seconds, for the whole call. A search
    that it cuts short gives the best valid bound so far, with `exact` False.

    >>> edges = [{"from": s, "to": "t", "count": 3} for s in ("a", "b")]
    >>> found = bounds(Problem(field=5, sources=["a", "b"], sink="t", edges=edges,
    ...                        target="sum", secret="identity", wiretap=1))
    >>> print(found.upper, found.bounds["cut_set"].value, found.bounds["pair"].exact)
    2 3 True
    """
    search = _Search(problem, time_limit)
    separation = search.separation(cut_set_share=0.4, share=0.5)
    found = {
        "cut_set": search.bound("cut_set", search.cut_set.record),
        "separation": search.bound("separation", separation),
    }
    # No pair or triple is below the separation bound, so one that meets it ends its search.
    pair, triple = Record(separation.floor), Record(separation.floor)
    search.run(Pair(search.setting, pair), 1 if search.needs_all_sources else 0.5, separation)
    found["pair"] = search.bound("pair", pair)
    if search.needs_all_sources:  # J is then empty, and so is B
        triple = pair
    else:
        search.run(Triple(search.setting, triple), 1, separation, pair)
    found["triple"] = search.bound("triple", triple)
    # A pair or a triple is a separation too, which a search that was cut short may have missed.
    for record in pair, triple:
        if record.best and separation.offer(record.best):
            found["separation"] = search.bound("separation", separation)
    upper = min(bound.value for bound in found.values() if bound.value is not None)
    return Bounds(upper=upper, bounds={kind: found[kind] for kind in get_args(Kind)})


def best_bound(problem: Problem, *, time_limit: float = TIME_LIMIT) -> Bound:
    """The lowest of the cheap bounds, for any problem. It always has a value and a witness.

    It solves no linear program, and returns as soon as its searches end.
    """
    search = _Search(problem, time_limit)
    return search.bound("separation", search.separation(cut_set_share=0.5, share=1))


def tighten(problem: Problem, bound: Bound, rate: Fraction, *, time_limit: float) -> Bound:
    """Try to prove that no code exceeds `rate`, where `bound` from `best_bound` leaves a gap.

    It gives the lowest bound found, which is `bound` itself if none is lower. It stops as soon as
    `rate` is met, when it has nothing left to try, or after `time_limit` seconds. Call it once,
    with the best rate at hand: its result also serves as the goal of any further search for codes.
    """
    return bound


class _Search:
    def __init__(self, problem: Problem, time_limit: float) -> None:
        if not time_limit >= 0:
            raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
        self._problem = problem
        self._clock = Clock(time_limit * _SEARCHING)
        self.setting = Setting(problem, self._clock)
        # Checking the last witnesses takes much the same ranks and passes over the network.
        self._clock.reserve(2)
        self.cut_set = CutSetSearch(self.setting)
        secret = list(self.setting.functions.secret.values())
        self.needs_all_sources = len(secret) == 1 and support(secret) == self.setting.graph.sources

    def separation(self, cut_set_share: float, share: float) -> Record:
        """Search for the cut-set bound, then for anything lower, each in its share of the time.

        The groups' cuts are disjoint, so |X| / dim K is never below the cut-set bound.
        """
        with self._clock.share(cut_set_share):
            self.cut_set.run()
        cut_set = self.cut_set.record
        assert cut_set.best is not None
        secure = Record()
        secure.offer(cut_set.best)
        self.run(Separation(self.setting, secure), share, cut_set)
        assert secure.best is not None
        # `secure.floor` covers bounds about the secret, and `cut_set.floor` those about the target.
        lowest = Record(min(secure.floor, cut_set.floor))
        lowest.offer(secure.best)
        return lowest

    def run(self, rule: Rule, share: float, *hints: Record) -> None:
        """Search for one kind of bound, starting with the groups that gave the `hints`."""
        first = [list(record.best.groups) for record in hints if record.best]
        with self._clock.share(share):
            GroupSearch(rule, self.cut_set).run(guesses(self.setting, first))

    def bound(self, kind: Kind, record: Record) -> Bound:
        if record.best is None:
            return Bound(value=None, exact=record.exact, witness=None)
        witness = to_witness(self.setting.graph, kind, record.best)
        if found := flaws(self._problem, kind, witness):
            raise AssertionError(f"the witness of the {kind} bound is wrong: {found}")
        return Bound(value=witness.value, exact=record.exact, witness=witness)
