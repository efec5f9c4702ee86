"""The fields and arrays of the galois package, taken in and handed out.

galois needs seconds to start, so only `to_matrices` imports it. Elsewhere, a value can be one of
its objects only if the user has imported it already.

Both packages write an element as the integer whose base-p digits are its coefficients. The same
integer is another element under another polynomial, so fields are compared by polynomial too.
"""

import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from snfc.coding._algebra.field import Field
from snfc.coding._algebra.fields import CONWAY, finite_field
from snfc.coding._errors import InputError, Place, SnfcError

if TYPE_CHECKING:
    from snfc.coding._model.linear_code import LinearCode

_DEPTH = 4  # a document's keys, a code's edges, their rows, and a row's entries


class GaloisMatrices(NamedTuple):
    """A code on its problem, as arrays of the galois class `field`.

    `edges` has each edge's rows over what its tail holds (messages, keys, dealt rows) and hears.
    `dealt` has a node's rows over the dealt symbols. `global_edges`, `held`, `target`, `targets`
    and `secret` have rows over all the `symbols`: each node's messages and keys, then the dealt
    ones. `targets` is by sink, and `target` has them all in turn. `decoders` has, for a sink that
    can decode, the matrix from what it holds and hears to its own target.
    """

    field: Any
    edges: dict[str, Any]
    global_edges: dict[str, Any]
    target: Any
    secret: Any
    decoders: dict[str, Any]
    targets: dict[str, Any]
    held: dict[str, Any]
    dealt: dict[str, Any]
    symbols: list[str]


def to_matrices(code: "LinearCode") -> GaloisMatrices:
    try:
        import galois
    except ModuleNotFoundError:
        raise SnfcError("galois is not installed; run: pip install galois") from None
    gf: Any = galois.GF(code.field.order, irreducible_poly=code.field.polynomial)

    def array(rows: Any) -> Any:
        return gf(rows.astype(gf.dtypes[0]))

    ids = [edge.id for edge in code.network.edges]
    return GaloisMatrices(
        field=gf,
        edges=dict(zip(ids, map(array, code.local), strict=True)),
        global_edges=dict(zip(ids, map(array, code.global_vectors), strict=True)),
        target=array(code.lift(code.problem.target_matrix)),
        secret=array(code.lift(code.problem.secret_matrix)),
        decoders={v: array(each.matrix) for v, each in code.decoders.items() if each.exact.all()},
        targets={sink: array(code.lift(function)) for sink, function in code.problem.demands},
        held={v: array(code.held(v)) for v in code.network.nodes if code.held_symbols(v)},
        dealt={node: array(rows) for node, rows in code.dealt.items()},
        symbols=code.global_names(),
    )


def spelled_field(keys: dict[str, Any]) -> dict[str, Any]:
    """A document's keys, with a galois field or polynomial as a file would give it."""
    if not (galois := sys.modules.get("galois")):
        return keys
    given, polynomial = keys.get("field"), keys.get("polynomial")
    if isinstance(polynomial, galois.Poly) and given is not None:
        keys = keys | {"polynomial": (polynomial := _spelled_polynomial(polynomial, given))}
    if not (isinstance(given, type) and issubclass(given, galois.FieldArray)):
        return keys
    field = _field_of(given)
    if polynomial is not None and finite_field(field.order, polynomial) is not field:
        raise InputError(f"the field is {_name(field)}, which has its own", ("polynomial",))
    usual = field.polynomial == CONWAY.get(field.order)
    return keys | {"field": field.order, "polynomial": polynomial if usual else field.polynomial}


def problem_keys(keys: Any) -> Any:
    """A problem's keys with no galois object left. An array of another field is refused."""
    if not isinstance(keys, dict) or "galois" not in sys.modules:
        return keys
    keys = spelled_field(keys)
    if "field" not in keys or not any(_fields_in(keys)):
        return keys
    field = finite_field(keys["field"], keys.get("polynomial"))
    return {key: plain(value, field, (key,)) for key, value in keys.items()}


def code_keys(keys: Any) -> Any:
    """As `problem_keys`, but the polynomial of a galois field or array is always written down.

    A code that names none takes its problem's, which would give its entries another meaning.
    """
    if not isinstance(keys, dict) or not (galois := sys.modules.get("galois")):
        return keys
    given, spelled = keys.get("field"), spelled_field(keys)
    if "field" in keys and spelled.get("polynomial") is None:
        is_class = isinstance(given, type) and issubclass(given, galois.FieldArray)
        field = _field_of(given) if is_class else next(_fields_in(keys), None)
        if field and field.order == finite_field(spelled["field"]).order:
            spelled = spelled | {"polynomial": field.polynomial}
    return problem_keys(spelled)


def table_of(table: Any, field: Field, precision: int | None, modular: bool) -> tuple[Any, bool]:
    """A user's inputs with no galois array left, and whether they are field elements."""
    if not any(_fields_in(table)):
        return table, modular
    if precision:
        raise InputError("galois arrays hold field elements, which have no precision", ("inputs",))
    if not modular and not _only_arrays(table):
        cause = "they mix galois arrays with numbers; if all are field elements, say modular=True"
        raise InputError(cause, ("inputs",))
    return plain(table, field, ("inputs",)), True


def plain(value: Any, field: Field, place: Place = (), depth: int = _DEPTH) -> Any:
    """`value` with each galois array in it as a NumPy array. All must be over `field`."""
    if not any(_fields_in(value, depth)):
        return value
    if isinstance(value, Mapping):
        return {k: plain(item, field, (*place, str(k)), depth - 1) for k, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, field, place, depth - 1) for item in value]
    if (own := _field_of(type(value))) is not field:
        raise InputError(f"the galois array is over {_name(own)}, not {_name(field)}", place)
    elements = value.view(np.ndarray).astype(field.dtype, copy=False)
    return elements if elements.ndim else int(elements)


def _fields_in(value: Any, depth: int = _DEPTH) -> Iterator[Field]:
    """The field of each galois array in nested lists and mappings."""
    if not (galois := sys.modules.get("galois")):
        return
    if isinstance(value, galois.FieldArray):
        yield _field_of(type(value))
    elif depth and isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        if not {int, float, str}.issuperset(map(type, items)):
            for item in items:
                yield from _fields_in(item, depth - 1)


def _only_arrays(value: Any, depth: int = _DEPTH) -> bool:
    if depth and isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return all(_only_arrays(item, depth - 1) for item in items)
    return isinstance(value, sys.modules["galois"].FieldArray)


def _field_of(gf: Any) -> Field:
    return finite_field(gf.order, int(gf.irreducible_poly) if gf.degree > 1 else None)


def _spelled_polynomial(polynomial: Any, field: Any) -> int:
    """Its integer is in the base of its own field, so that must be the right one."""
    prime = finite_field(getattr(field, "order", field)).characteristic
    if polynomial.field.order != prime:
        raise InputError(f"its coefficients must be in GF({prime})", ("polynomial",))
    return int(polynomial)


def _name(field: Field) -> str:
    return f"{field} with the polynomial {field.polynomial}" if field.degree > 1 else str(field)
