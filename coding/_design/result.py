"""What `construct` returns."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from snfc.coding._bounds.result import Bound
from snfc.coding._model.code import Code


@dataclass(frozen=True)
class Design:
    """A decodable, secure code, and how far it is from the best possible.

    No code has a rate above `upper`, for the reason in `bound`. `method` is the construction that
    gave the code. `verified` is "enumeration" where every wiretap set and coalition was checked,
    and "construction" where they are too many and secrecy follows from how the code was built.
    `notes` says what kept the search from doing its best. `fewest_dealt` says that, by a bound,
    no code of this rate deals fewer symbols for each message symbol; False means unknown.
    """

    code: Code
    upper: Fraction
    bound: Bound
    method: str
    verified: Literal["enumeration", "construction"]
    notes: tuple[str, ...] = ()
    fewest_dealt: bool = True

    @property
    def rate(self) -> Fraction:
        return self.code.rate

    @property
    def dealt_symbols(self) -> int:
        """The independent key symbols that are handed out for one generation."""
        return self.code.dealt_symbols

    @property
    def optimal(self) -> bool:
        """Whether the rate is proved to be the capacity. False means unknown, or a lower rate."""
        return self.rate == self.upper
