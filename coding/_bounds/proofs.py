"""From the weighted rows of a Shannon program to a proof that people can read."""

import itertools
import math
from collections import Counter
from fractions import Fraction

from snfc.coding._bounds.lattice import Element, Lattice
from snfc.coding._bounds.program import Row
from snfc.coding._bounds.result import Inequality, Proof, Variable, Witness
from snfc.coding._errors import listing
from snfc.coding._model.expressions import format_terms
from snfc.coding._model.flow import members
from snfc.coding._model.observers import coalition_name
from snfc.coding._model.problem import Problem

_MOST_EDGES = 100_000  # that a witness may list, counting repeats
_ORDER = "messages", "independence", "secrecy", "shannon", "symmetry", "capacity"


def to_witness(lattice: Lattice, weighted: list[tuple[Fraction, Row]]) -> Witness | None:
    """The rows with whole weights, or None if those would be absurdly large."""
    parties, network = lattice.parties, lattice.parties.network
    scale = math.lcm(*(weight.denominator for weight, _ in weighted))
    rows = _shortened(lattice, [(int(weight * scale), row) for weight, row in weighted])
    if sum(weight * len(row.edges) for weight, row in rows) > _MOST_EDGES:
        return None
    rows.sort(key=lambda entry: (_ORDER.index(entry[1].rule), -entry[1].sets[0]))
    variables = _variables(lattice)
    names, used = list(variables), set[str]()

    def side(places: tuple[int, ...]) -> list[list[str]]:
        sets = [[names[v] for v in _generators(lattice, place)] for place in places]
        used.update(*sets)
        return sets if sets[-1] else [each for each in sets if each]

    lines = [
        Inequality(
            weight=weight,
            rule=row.rule,
            left=side(row.sets[:2]),
            right=side(row.sets[2:]),
            rate=row.rate,
            edges=network.ids(row.edges),
            wiretap=network.ids(row.wiretap),
            nodes=list(row.nodes),
            swapped=network.ids(row.swapped),
        )
        for weight, row in rows
    ]
    given = Variable(
        keys=[node for node in parties.keepers if node in lattice.given_keys],
        messages=[name for c, name in enumerate(network.sources) if c not in lattice.columns],
    )
    proof = Proof(
        variables={name: variable for name, variable in variables.items() if name in used},
        given=given,
        inequalities=[line.model_copy(update={"text": _text(line)}) for line in lines],
    )
    proof = proof.model_copy(update={"legend": _legend(parties.problem, proof)})
    tapped = sorted({edge for _, row in rows for edge in row.wiretap})
    edges = sorted([*tapped, *(edge for weight, row in rows for edge in [*row.edges] * weight)])
    witness = Witness(
        edges=network.ids(edges),
        wiretap=network.ids(tapped),
        active=[node for node in parties.keepers if node in lattice.active],
        about="secret" if any(row.rule == "secrecy" for _, row in rows) else "target",
        dimension=sum(weight * row.rate for weight, row in rows),
        proof=proof,
    )
    return witness.model_copy(update={"explanation": _explanation(witness, proof)})


def dealt_weight(proof: Proof) -> int:
    """How often the entropy of the dealt keys is left in the sum."""
    dealt = [[name] for name, variable in proof.variables.items() if variable.dealt]
    return sum(
        line.weight * (line.right.count(names) - line.left.count(names))
        for line in proof.inequalities
        for names in dealt
    )


def _legend(problem: Problem, proof: Proof) -> str:
    """What the names in a proof stand for, where they do not say it themselves."""
    meanings = []
    for name, variable in proof.variables.items():
        if variable.keys:
            meanings.append(f"{name} is all that is held at {listing(variable.keys, 4)}")
        elif variable.rows:
            signed = ([problem.gf.signed(x) for x in row] for row in variable.rows)
            terms = ([(c, x) for c, x in enumerate(row) if x] for row in signed)
            rows = (format_terms(each, problem.sources) for each in terms)
            meanings.append(f"{name} = ({listing(rows, 4)})")
        elif variable.dealt:
            meanings.append(f"{name} is all dealt keys")
    given = [f"the messages {listing(proof.given.messages)}"] if proof.given.messages else []
    given += [f"the keys of {listing(proof.given.keys)}"] if proof.given.keys else []
    condition = f", given {' and '.join(given)}" if given else ""
    return "; ".join([f"R is the rate, and H is entropy in edges{condition}", *meanings]) + "."


def _shortened(lattice: Lattice, rows: list[tuple[int, Row]]) -> list[tuple[int, Row]]:
    """Join two of Shannon's inequalities wherever their sum is one too."""
    for (i, (weight, first)), (j, (other, second)) in itertools.combinations(enumerate(rows), 2):
        if weight != other or not first.rule == second.rule == "shannon":
            continue
        left, right = (Counter(first.sets[k : k + 2] + second.sets[k : k + 2]) for k in (0, 2))
        if (left - right).total() == 2:
            (b, a), (c, d) = (sorted(x.elements()) for x in (left - right, right - left))
            sets = lattice.sets
            joint = sets[lattice.join(c, int(sets[d]))]
            if not sets[a] & ~joint and not sets[b] & ~(sets[c] & sets[d]):
                rest = [entry for k, entry in enumerate(rows) if k not in (i, j)]
                return _shortened(lattice, [*rest, (weight, Row("shannon", (a, b, d, c)))])
    return rows


def _generators(lattice: Lattice, place: int) -> list[int]:
    """Variables that close to a set, none of them needless. Edges are the first to go."""
    kept = int(lattice.sets[place])
    for variable in reversed(list(members(kept))):
        if lattice.join(0, kept ^ 1 << variable) == place:
            kept ^= 1 << variable
    return list(members(kept))


def _variables(lattice: Lattice) -> dict[str, Variable]:
    found: dict[str, Variable] = {}
    for element in lattice.elements:
        name, variable = _variable(lattice, element)
        while name in found or name == "R":
            name += "'"
        found[name] = variable
    return found


def _variable(lattice: Lattice, element: Element) -> tuple[str, Variable]:
    parties, network = lattice.parties, lattice.parties.network
    if element.edges:
        edges = network.ids(parties.bundles[element.bundle][: element.edges])
        name = ", ".join(edges) if len(edges) < 4 else f"{edges[0]}, ..., {edges[-1]}"
        return name, Variable(edges=edges)
    if element.keys:
        nodes = [node for node in parties.keepers if node in element.keys]
        messages = [network.sources[column] for column in parties.columns(nodes)]
        return f"[{nodes[0] if len(nodes) == 1 else 'others'}]", Variable(
            keys=nodes, messages=messages
        )
    if not element.functions:
        return "D", Variable(dealt=True)
    role, vectors = lattice.functions[element.functions.bit_length() - 1]
    if role == "messages":
        name = network.sources[min(vectors[0])]
        return name, Variable(messages=[name])
    columns = range(len(network.sources))
    rows = [[vector.get(column, 0) for column in columns] for vector in vectors]
    return "F" if role == "target" else "G", Variable(rows=rows)


def _times(count: int, what: str) -> list[str]:
    return [f"{count if count > 1 else ''}{what}"] if count > 0 else []


def _text(line: Inequality) -> str:
    left, right = (
        [f"H({', '.join(names)})" for names in side if names] for side in (line.left, line.right)
    )
    left += _times(line.rate, "R")
    right += _times(-line.rate, "R") + ([str(len(line.edges))] if line.edges else [])
    observer = coalition_name(line.nodes) if line.nodes else f"a tap on {listing(line.wiretap)}"
    besides = f"; capacity of {listing(line.edges, 4)}" if line.edges else ""
    reason = {
        "shannon": "submodularity" if len(right) > 1 else "a function of it",
        "capacity": besides[2:] or "a function of it",
        "messages": "uniform messages",
        "independence": "independent keys",
        "secrecy": f"secret from {observer}{besides}",
        "symmetry": f"{' and '.join(line.swapped)} are alike",
    }[line.rule]
    return f"{' + '.join(left) or 0} ≤ {' + '.join(right) or 0}  ({reason})"


def _explanation(witness: Witness, proof: Proof) -> str:
    edges = len(witness.edges) - len(witness.wiretap)
    keys = _times(dealt_weight(proof), "H(D)")
    limit = " + ".join([*keys, str(edges)] if edges or not keys else keys)
    count = len(proof.inequalities)
    text = f"{count} inequalities between entropies add up to {_times(witness.dimension, 'R')[0]}"
    if keys:
        return f"{text} ≤ {limit}, where R is the rate and D all dealt keys."
    return f"{text} ≤ {limit}, so the rate R is at most {witness.value}."
