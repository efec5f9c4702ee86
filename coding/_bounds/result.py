"""Upper bounds on the rate, and the evidence for them."""

from fractions import Fraction
from typing import Literal

from snfc.coding._files.document import Model

Kind = Literal["cut_set", "pair", "triple", "separation"]


class Witness(Model):
    """Why no code has a rate above (len(edges) - len(wiretap)) / dimension.

    With everything at the sources outside `active` given, the symbols on `edges` (the paper's C or
    C ∪ B, or the X of the separation bound) determine each of `groups`' share of the target. Those
    shares hold `dimension` independent combinations of the target or of the secret, as `about`
    says. `wiretap` is the part of `edges` that must say nothing about the secret.

    For the pair and triple bounds, `partition` is the weak partition of C, whose parts cut off
    `groups` in the same order, and `blocking` is B.
    """

    edges: list[str]
    wiretap: list[str]
    active: list[str]
    groups: list[list[str]]
    partition: list[list[str]]
    blocking: list[str]
    about: Literal["target", "secret"]
    dimension: int
    explanation: str

    @property
    def value(self) -> Fraction:
        return Fraction(len(self.edges) - len(self.wiretap), self.dimension)


class Bound(Model):
    """A rate that no code exceeds.

    `exact` says that `value` is proved to be the minimum in the bound's definition; otherwise time
    ran out, and the value is valid but a lower one may exist. `value` and `witness` are None where
    nothing valid exists (exact) or nothing valid was found in time (not exact).
    """

    value: Fraction | None
    exact: bool
    witness: Witness | None


class Bounds(Model):
    """The bounds `cut_set`, `pair`, `triple` and `separation`, and in `upper` the lowest."""

    upper: Fraction
    bounds: dict[str, Bound]
