"""Upper bounds on the rate, a lower bound on dealt keys, and the evidence for them."""

# ruff: noqa: RUF012 (pydantic copies these defaults; factories would slow the start of every run)

from fractions import Fraction
from typing import Literal

from snfc.coding._files.document import Model

Kind = Literal["cut_set", "pair", "triple", "separation", "isolation", "hybrid", "shannon"]
Reason = Literal["shannon", "capacity", "messages", "independence", "secrecy", "symmetry"]


class Variable(Model):
    """A random variable of a proof: all of these together.

    `keys` are nodes, and stand for all keys that those draw or are dealt. `rows` are linear
    functions of the sources, and `dealt` is everything that is dealt to anyone.
    """

    edges: list[str] = []
    keys: list[str] = []
    messages: list[str] = []
    rows: list[list[int]] = []
    dealt: bool = False


class Inequality(Model):
    """The entropies of `left`, plus `rate` × R, are at most those of `right`, plus len(`edges`).

    Each side lists sets of variables, by name. Entropy is counted in edges, and R is the rate.
    `rule` says why it holds. For secrecy, the observer taps `wiretap` or is the coalition `nodes`;
    for symmetry, `swapped` are the two parallel edges. The proof takes it `weight` times.
    """

    weight: int
    rule: Reason
    left: list[list[str]]
    right: list[list[str]]
    rate: int = 0
    edges: list[str] = []
    wiretap: list[str] = []
    nodes: list[str] = []
    swapped: list[str] = []
    text: str = ""


class Proof(Model):
    """Inequalities in whose weighted sum every entropy cancels, but for that of the dealt keys.

    Every entropy is conditional on `given`. `legend` says so in words, with what the names mean.
    """

    variables: dict[str, Variable]
    given: Variable
    inequalities: list[Inequality]
    legend: str = ""


class Witness(Model):
    """Why no code has a rate above (len(edges) - len(wiretap)) / dimension.

    With everything at the nodes outside `active` given, the symbols on `edges` (the paper's C or
    C ∪ B, or the X of the separation bound) determine each of `groups`' share of the target of
    `sink`. Those shares hold `dimension` independent combinations of the target or of the secret,
    as `about` says. `wiretap` is the part of `edges` that must say nothing about the secret.

    For the pair and triple bounds, `partition` is the weak partition of C, whose parts cut off
    `groups` in the same order, and `blocking` is B. For the isolation bound, `nodes` is the
    coalition that hears `wiretap`. For the hybrid bound, the code is run once for each of `groups`,
    and `partition` has the edges read in each run. The Shannon bound has a `proof`. The last two
    name an edge once for each time that they count it.
    """

    edges: list[str] = []
    wiretap: list[str] = []
    active: list[str]
    groups: list[list[str]] = []
    partition: list[list[str]] = []
    blocking: list[str] = []
    about: Literal["target", "secret"]
    dimension: int
    explanation: str = ""
    sink: str | None = None
    nodes: list[str] = []
    proof: Proof | None = None

    @property
    def value(self) -> Fraction:
        return Fraction(len(self.edges) - len(self.wiretap), self.dimension)


class Bound(Model):
    """A rate that no code exceeds.

    `exact` says that `value` is proved to be the minimum in the bound's definition; of the hybrid
    and isolation bounds, only that their search ran to its end. Otherwise the value is valid, but a
    lower one may exist. Where `value` and `witness` are None, `note` says why.
    """

    value: Fraction | None
    exact: bool
    witness: Witness | None
    note: str | None = None

    @classmethod
    def of(cls, witness: Witness, *, exact: bool) -> "Bound":
        return cls(value=witness.value, exact=exact, witness=witness)

    @classmethod
    def none(cls, note: str, *, exact: bool) -> "Bound":
        return cls(value=None, exact=exact, witness=None, note=note)


class DealtBound(Model):
    """No code of this `rate` or more deals fewer than `value` symbols for each message symbol.

    There is one witness with a `proof`. Or else each has groups that only their dealt keys hide
    from its observer, whose coalition takes in the groups of all before it. `exact` says that the
    whole Shannon program, or a code, shows that no higher value can be proved in this way.
    """

    value: Fraction
    rate: Fraction
    exact: bool
    witnesses: list[Witness]


class Bounds(Model):
    """The bounds by their names, and in `upper` the lowest. `dealt` is for shared keys."""

    upper: Fraction
    bounds: dict[str, Bound]
    dealt: DealtBound | None = None
