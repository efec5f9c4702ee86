"""From what a file says about a field to the field itself."""

import re
from functools import cache

from snfc.coding._algebra.extension import ExtensionField, digits, is_irreducible
from snfc.coding._algebra.field import Field
from snfc.coding._algebra.prime import PrimeField
from snfc.coding._errors import InputError

_ORDER = re.compile(r"(\d{1,30})(?:(?:\^|\*\*)(\d{1,3}))?([+-]\d{1,30})?")
_TERM = re.compile(r"([+-]?)(\d{0,6})\*?(x(?:(?:\^|\*\*)(\d{1,2}))?)?")
_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
_SUPPORTED = "snfc supports primes below 2^63 and prime powers up to 2^16"

# The Conway polynomial of every proper prime power up to 2^16. The values are Frank Luebeck's, as
# galois ships them; each is written as the integer whose base-p digits are its coefficients.
# Holding them here spares a run the seconds that galois needs to start.
# fmt: off
CONWAY = {
    4: 7, 8: 11, 16: 19, 32: 37, 64: 91, 128: 131,
    256: 285, 512: 529, 1024: 1135, 2048: 2053, 4096: 4331, 8192: 8219,
    16384: 16553, 32768: 32821, 65536: 65581, 9: 17, 27: 34, 81: 137,
    243: 250, 729: 908, 2187: 2206, 6561: 7154, 19683: 19759, 59049: 61160,
    25: 47, 125: 143, 625: 747, 3125: 3148, 15625: 16777, 49: 94,
    343: 641, 2401: 2677, 16807: 16818, 121: 200, 1331: 1362, 14641: 15721,
    169: 327, 2197: 2234, 28561: 29226, 289: 564, 4913: 4944, 361: 705,
    6859: 6952, 529: 1017, 12167: 12231, 841: 1539, 24389: 24474, 961: 1863,
    29791: 29850, 1369: 2592, 50653: 50910, 1681: 3245, 1849: 3658, 2209: 4329,
    2809: 5408, 3481: 6905, 3721: 7383, 4489: 8712, 5041: 9947, 5329: 10444,
    6241: 12406, 6889: 13697, 7921: 15222, 9409: 18726, 10201: 20000, 10609: 21120,
    11449: 22472, 11881: 23659, 12769: 24185, 16129: 32134, 17161: 33800, 18769: 36719,
    19321: 38505, 22201: 43808, 22801: 45306, 24649: 48518, 26569: 52488, 27889: 55616,
    29929: 59168, 32041: 62831, 32761: 64800, 36481: 72790, 37249: 74310, 38809: 76635,
    39601: 78011, 44521: 88200, 49729: 99015, 51529: 101471, 52441: 104659, 54289: 108348,
    57121: 113771, 58081: 115446, 63001: 123749,
}
# fmt: on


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
