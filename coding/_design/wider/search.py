"""The search for a code: the highest rate, then the fewest dealt keys, then the shortest.

A plan is tried with all the noise that it allows, so a failure is the plan's and not the keys'.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from math import ceil
from typing import Literal, NamedTuple

from snfc.coding import _limits as limits
from snfc.coding._algebra.field import Field
from snfc.coding._design.extensions import extension
from snfc.coding._design.wider.noise import Group, Keys, Noise, sharings
from snfc.coding._design.wider.plans import Outputs, Plan, ready_plans
from snfc.coding._design.wider.routing import Coins, Routing
from snfc.coding._design.wider.trial import Found, Observer, Sketch, Trial, require_fits
from snfc.coding._errors import InputError

_LONGEST = 6  # edge symbols, unless the goal or the number of outputs calls for more
_STEPS_PER_SYMBOL = 20
_EFFECTS = 3 * 10**7  # coefficients in the effects of all edges
_PALETTES = (1, -1), (0, 1, -1), (1, -1, 2, -2, 3, -3)
_DRAWS = 12  # of one number of keys, where each may fail by chance


class Candidate(NamedTuple):
    """A secure code, and what it was made of."""

    noise: Noise
    keys: Keys
    found: Found


class Search:
    """`nearest` has for each rate the failed plan with the least left undecoded or leaked."""

    def __init__(
        self, trial: Trial, outputs: Outputs, fewest: Callable[[Fraction], Fraction]
    ) -> None:
        """No code of a rate deals less than `fewest(rate)` for each message symbol."""
        self._trial, self._outputs, self._fewest = trial, outputs, fewest
        self._base = trial.problem.gf
        self._sharings = sharings(trial.problem, outputs.senders)
        self._last: Literal["undecoded", "leaked", "unknown"] = "undecoded"  # why it failed
        self.nearest: dict[Fraction, tuple[tuple[int, int], Plan]] = {}
        self.leak: tuple[Sketch, Observer] | None = None  # in the slowest code that decodes
        self.refusal: InputError | None = None
        self.kept_keys = False  # whether keys were kept for want of a check

    def rates(self, floor: Fraction, goal: Fraction) -> list[Fraction]:
        """The rates between the two that are worth a try."""
        rows = {len(self._outputs.joint), len(self._outputs.targets), goal.denominator}
        lengths = {*range(1, _LONGEST + 1), *rows, *(2 * count for count in rows)}
        rates = {Fraction(count, n) for n in lengths for count in range(int(goal * n) + 1)}
        return sorted(rate for rate in rates if floor < rate < goal)

    def ready(self, rate: Fraction) -> Candidate | None:
        return next(self._ready(rate), None)

    def climb(self, rate: Fraction) -> Candidate | None:
        """Change the nearest plan a step at a time, and keep each change that is no worse."""
        trial = self._trial
        if rate not in self.nearest and (found := self.ready(rate)):
            return found
        for _ in range(_STEPS_PER_SYMBOL * len(trial.network.edges) * rate.denominator):
            if trial.exhausted or rate not in self.nearest:
                break
            plan = self.nearest[rate][1].changed(trial.rng)
            if found := self._try(plan, Coins(trial.roomy_field, trial.rng), measure=True):
                return found
        return None

    def finished(self, first: Candidate) -> Found:
        """The code of that rate with the fewest dealt keys, as short and plain as effort allows."""
        trial, plan = self._trial, first.noise.routing.plan
        trial.grant(0.7)
        best = self._with_fewer_dealt(first)
        others = self._ready(first.found.code.rate, after=plan)
        while not trial.exhausted and not self._deals_least(best.found.code):
            if not (other := None if self.kept_keys else next(others, None)):
                break
            best = min(best, self._with_fewer_dealt(other), key=lambda c: c.found.code.expense)
        trial.grant(0.15)
        best = self._with_fewer_own(best)
        trial.grant(0.2)
        return self._plainer(best).found

    def _deals_least(self, code: Sketch) -> bool:
        return not code.dealt_symbols or code.dealt_rate <= self._fewest(code.rate)

    def _ready(self, rate: Fraction, after: Plan | None = None) -> Iterator[Candidate]:
        """The ready plans that give a code, the first whatever effort is left."""
        trial = self._trial
        for number, plan in enumerate(ready_plans(self._outputs, rate)):
            if number and trial.exhausted:
                return
            draws = self._draws(plan, adding=not (after and _same(plan, after)))
            if found := next(filter(None, (self._try(plan, coins) for coins in draws)), None):
                yield found

    def _draws(self, plan: Plan, *, adding: bool) -> Iterator[Coins]:
        """Nodes that only add give the plainest code, and the one that is proved at any size."""
        trial = self._trial
        if adding and not plan.origins:
            yield Coins(self._base, trial.rng, ())
        yield Coins(trial.roomy_field, trial.rng)
        if self._last != "unknown":
            leaked = self._last == "leaked" and not trial.exhausted
            yield Coins(trial.vast_field if leaked else trial.roomy_field, trial.rng)

    def _try(self, plan: Plan, coins: Coins, *, measure: bool = False) -> Candidate | None:
        trial, rate = self._trial, Fraction(*plan.shape)
        try:
            effects = plan.choice.size * len(self._outputs.targets) * plan.message_symbols
            limits.require_within(effects, _EFFECTS, "coefficients in the making")
            require_fits(trial.problem, self._base, plan.shape)
            routing = Routing(trial, plan, coins)
            fault, self._last = (routing.missed, 0), "undecoded"
            for groups in () if routing.missed else self._sharings[-1 if measure else 0 :]:
                noise = Noise(routing, groups)
                code = noise.code(noise.spaces, coins.field)
                measure = measure or trial.is_quick(code)
                outcome = trial.check(code, measure=measure)
                if not outcome.leakage:
                    return Candidate(
                        noise, noise.spaces, Found(code, "search", outcome.enumeration)
                    )
                self._last = "unknown" if outcome.unknown else "leaked"
                if outcome.unknown:
                    return None
                if outcome.culprit and (not self.leak or rate <= self.leak[0].rate):
                    self.leak = code, outcome.culprit
                fault = 0, outcome.leakage
        except InputError as error:  # the code would be beyond the limits of a file
            self.refusal = error
            return None
        # A tie moves on too: most single changes alter nothing, and the climb has to cross those.
        if coins.palette is None and (rate not in self.nearest or fault <= self.nearest[rate][0]):
            self.nearest[rate] = fault, plan
        return None

    def _with_fewer_dealt(self, candidate: Candidate) -> Candidate:
        trial, code = self._trial, candidate.found.code
        if self._deals_least(code):
            return candidate
        own: Keys = {group: pads for group, pads in candidate.keys.items() if len(group) == 1}
        if not self._fewest(code.rate) and (bare := self._with(candidate.noise, own, code.field)):
            return bare
        if not trial.can_enumerate(code):
            self.kept_keys = True
            return candidate
        shared = [group for group in candidate.keys if len(group) > 1]
        for number, group in enumerate(sorted(shared, key=len)):
            if self._deals_least(candidate.found.code) or (number and trial.exhausted):
                break
            candidate = self._shrunk(candidate, group)
        return candidate

    def _with_fewer_own(self, candidate: Candidate) -> Candidate:
        if self._trial.can_enumerate(candidate.found.code):
            for group in [group for group in candidate.keys if len(group) == 1][::-1]:
                if not self._trial.exhausted:
                    candidate = self._shrunk(candidate, group)
        return candidate

    def _shrunk(self, candidate: Candidate, group: Group) -> Candidate:
        """With the fewest keys for one group. A few observers suggest a number, and all test it."""
        trial, noise, code = self._trial, candidate.noise, candidate.found.code
        most = len(candidate.keys[group].rows)
        least = 0
        if len(group) > 1:  # the others' keys count toward the lower bound
            least = max(
                0, ceil(self._fewest(code.rate) * code.message_symbols) - code.dealt_symbols + most
            )
        field = code.field if code.degree > 1 or most == 1 else trial.roomy_field

        def drawn(count: int) -> Keys:
            return {**candidate.keys, group: noise.part(group, count, Coins(field, trial.rng))}

        def seems_enough(count: int) -> bool:
            tries = range(2 if count else 1)
            return any(trial.seems_secure(noise.code(drawn(count), field)) for _ in tries)

        failures = 0
        while (least := _lowest(seems_enough, least, most)) < most:
            if smaller := self._with(noise, drawn(least), field):
                return smaller
            failures += 1
            if failures >= (2 if trial.exhausted else _DRAWS):
                if trial.exhausted and failures > 4:
                    break
                least += 1
        return candidate

    def _with(self, noise: Noise, keys: Keys, field: Field) -> Candidate | None:
        code = noise.code(keys, field)
        if not self._trial.seems_secure(code) or (outcome := self._trial.check(code)).leakage:
            return None
        return Candidate(noise, keys, Found(code, "search", outcome.enumeration))

    def _plainer(self, candidate: Candidate) -> Candidate:
        """The same plan and numbers of keys, in a smaller field or with smaller coefficients."""
        trial, base, noise, found = self._trial, self._base, candidate.noise, candidate.found
        counts = {group: len(pads.rows) for group, pads in candidate.keys.items() if len(pads.rows)}
        whole = {group: noise.spaces[group] for group in counts}
        if noise.routing.is_plain and all(len(whole[g].rows) == n for g, n in counts.items()):
            return candidate._replace(found=found._replace(code=noise.code(whole, base)))

        def redrawn(coins: Coins, share: float, most: int) -> bool:
            nonlocal candidate
            stop = trial.spent + share * trial.effort
            for _ in range(most):
                if trial.exhausted or trial.spent > stop:
                    break
                if plainer := self._redrawn(noise.routing, counts, coins):
                    candidate = plainer
                    return True
            return False

        def serves(degree: int) -> bool:
            return redrawn(Coins(extension(base, degree), trial.rng), 0.03, 30)

        if _lowest(serves, 1, found.code.degree, ends=False) == 1 and base.degree == 1:
            palettes = (p for p in _PALETTES if base.order > max(3, len(p)))
            any(redrawn(Coins(base, trial.rng, palette), 0.01, 8) for palette in palettes)
        return candidate

    def _redrawn(
        self, routing: Routing, counts: dict[Group, int], coins: Coins
    ) -> Candidate | None:
        routing = routing if routing.is_plain else Routing(self._trial, routing.plan, coins)
        if routing.missed:
            return None
        noise = Noise(routing, [group for group in counts if len(group) > 1])
        if not counts.keys() <= noise.spaces.keys():
            return None
        keys = {group: noise.part(group, count, coins) for group, count in counts.items()}
        return self._with(noise, keys, coins.field)


def _same(plan: Plan, other: Plan) -> bool:
    return plan.origins == other.origins and plan.choice.tobytes() == other.choice.tobytes()


def _lowest(is_enough: Callable[[int], bool], least: int, most: int, *, ends: bool = True) -> int:
    """Bisect for the lowest number that is enough, given that `most` is.

    `least` is tried first, and with `ends` then the one below `most`.
    """
    if least < most and is_enough(least):
        return least
    if ends and least + 1 < most:
        if not is_enough(most - 1):
            return most
        most -= 1
    while most - least > 1:
        middle = (least + most) // 2
        least, most = (least, middle) if is_enough(middle) else (middle, most)
    return most


def highest(
    trial: Callable[[Fraction], Candidate | None], rates: list[Fraction]
) -> Candidate | None:
    """Bisect the sorted `rates`, taking those with short codes first."""
    best = None
    while rates:
        shortest = min(rate.denominator for rate in rates)
        simple = [rate for rate in rates if rate.denominator == shortest]
        rate = simple[len(simple) // 2]
        found = trial(rate)
        best = found or best
        rates = [other for other in rates if (other > rate if found else other < rate)]
    return best
