"""From what a file says about a field to the field itself."""

import re
from functools import cache

from snfc.coding._algebra.conway import CONWAY
from snfc.coding._algebra.extension import ExtensionField, digits, is_irreducible
from snfc.coding._algebra.field import Field
from snfc.coding._algebra.prime import PrimeField
from snfc.coding._errors import InputError

_ORDER = re.compile(r"(\d{1,30})(?:(?:\^|\*\*)(\d{1,3}))?([+-]\d{1,30})?")
_TERM = re.compile(r"([+-]?)(\d{0,6})\*?(x(?:(?:\^|\*\*)(\d{1,2}))?)?")
_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
_SUPPORTED = "snfc supports primes below 2^63 and prime powers up to 2^16"


def is_prime(number: int) -> bool:
    """Miller-Rabin with witnesses that make it exact below 2^64."""
    if number < 2 or any(number % w == 0 for w in _WITNESSES):
        return number in _WITNESSES
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        pow(w, odd, number) == 1 or any(pow(w, odd << i, number) == number - 1 for i in range(twos))
        for w in _WITNESSES
    )


def parse_order(text: int | str) -> int:
    """The size of a field written as 256, '2^8', 'GF(2^8)' or '2^31-1'."""
    bare = re.sub(r"(?i)^(?:GF|F)\((.*)\)$", r"\1", "".join(str(text).split()))
    match = _ORDER.fullmatch(bare)
    if not match:
        raise InputError(f"{text!r} is no field size; write 5, 256, 2^8 or GF(65521)", ("field",))
    order: int = int(match[1]) ** int(match[2] or 1) + int(match[3] or 0)
    return order


def finite_field(order: int | str, polynomial: int | str | None = None) -> Field:
    """GF(order). Equal fields are the same object."""
    size = parse_order(order)
    prime, degree = _prime_power(size)
    if degree == 1:
        if polynomial is not None:
            raise InputError(f"the prime field GF({size}) takes no polynomial", ("polynomial",))
        return _field(prime, 1, 0)
    chosen = CONWAY[size] if polynomial is None else _parse_polynomial(polynomial, prime)
    return _field(prime, degree, chosen)


@cache
def _field(prime: int, degree: int, polynomial: int) -> Field:
    if degree == 1:
        return PrimeField(prime)
    if polynomial // prime**degree != 1:
        raise InputError(f"it must be monic and of degree {degree}", ("polynomial",))
    if polynomial != CONWAY[prime**degree] and not is_irreducible(prime, degree, polynomial):
        terms = digits(polynomial, prime, degree + 1)[::-1]
        raise InputError(f"coefficients {terms} are reducible over GF({prime})", ("polynomial",))
    return ExtensionField(prime, degree, polynomial)


def _prime_power(size: int) -> tuple[int, int]:
    if size >= 2**63:
        raise InputError(f"the field is too large: {_SUPPORTED}", ("field",))
    if is_prime(size):
        return size, 1
    for degree in range(2, max(size, 0).bit_length()):
        root = round(size ** (1 / degree))
        if root**degree == size and is_prime(root):
            if size not in CONWAY:
                raise InputError(f"{root}^{degree} is too large: {_SUPPORTED}", ("field",))
            return root, degree
    nearest = next(n for n in range(max(size, 2), 2**64) if is_prime(n))
    raise InputError(
        f"{size} is not a prime or a prime power, so no field has that size; "
        f"the next prime is {nearest}",
        ("field",),
    )


def _parse_polynomial(text: int | str, prime: int) -> int:
    """Read 285, '0x11D' or 'x^8 + x^4 + x^3 + x^2 + 1'."""
    bare = "".join(str(text).lower().split())
    if re.fullmatch(r"0x[0-9a-f]{1,9}|0b[01]{1,33}|[1-9]\d{0,9}", bare):
        return int(bare, 0)
    coefficients: dict[int, int] = {}
    for term in re.split(r"(?<=.)(?=[+-])", bare):
        match = _TERM.fullmatch(term)
        if not match or not (match[2] or match[3]):
            raise InputError(f"cannot read {text!r}; write 0x13 or x^4 + x + 1", ("polynomial",))
        power = int(match[4] or 1) if match[3] else 0
        coefficients[power] = coefficients.get(power, 0) + int(match[1] + (match[2] or "1"))
    return int(sum(c % prime * prime**power for power, c in coefficients.items()))
