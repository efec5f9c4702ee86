"""From what a search found to a witness that people can read."""

from snfc.coding._bounds.graph import Graph
from snfc.coding._bounds.result import Kind, Witness
from snfc.coding._bounds.setting import Evidence
from snfc.coding._errors import counted, listing
from snfc.coding._model.flow import members


def to_witness(graph: Graph, kind: Kind, evidence: Evidence) -> Witness:
    network = graph.network

    def names(sources: int) -> list[str]:
        found = (graph.names[source] for source in members(sources))
        return sorted(found, key=network.source_index.__getitem__)

    partitioned = kind in ("pair", "triple")
    witness = Witness(
        edges=network.ids(evidence.edges),
        wiretap=network.ids(evidence.wiretap),
        active=names(evidence.active),
        groups=[names(group) for group in evidence.groups],
        partition=[network.ids(sorted(part)) for part in evidence.parts if partitioned],
        blocking=network.ids(sorted(evidence.blocking)) if partitioned else [],
        about="secret" if evidence.about_secret else "target",
        dimension=evidence.dimension,
        explanation="",
    )
    sentences = [_cuts(witness), _carried(witness, network.sources), _count(witness)]
    return witness.model_copy(update={"explanation": " ".join(sentences)})


def _cuts(witness: Witness) -> str:
    groups = [_braced(group) for group in witness.groups]
    grouped = {source for group in witness.groups for source in group}
    others = [source for source in witness.active if source not in grouped]
    if not witness.partition:
        text = f"Removing {_braced(witness.edges)} cuts {listing(groups, 4)} off from the sink"
        apart = [*groups, _braced(others)] if others else groups
        if len(apart) == 1:
            return f"{text}."
        return f"{text}, and no node then hears more than one of {listing(apart, 5)}."
    parts = zip(witness.partition, groups, strict=True)
    cuts = listing([f"{_braced(part)} cuts off {group}" for part, group in parts], 4)
    if not witness.blocking:
        return f"Removing {cuts}."
    blocking = _braced(witness.blocking)
    return f"Removing {cuts}. Whatever {_braced(others)} adds there has crossed {blocking}."


def _carried(witness: Witness, sources: tuple[str, ...]) -> str:
    active = set(witness.active)
    given = [source for source in sources if source not in active]
    condition = f", given everything at {_braced(given)}," if given else ""
    edges = "this edge" if len(witness.edges) == 1 else f"these {len(witness.edges):,} edges"
    symbols = counted(witness.dimension, "symbol")
    return f"So{condition} {edges} must carry {symbols} of the {witness.about} per evaluation."


def _count(witness: Witness) -> str:
    total, tapped = len(witness.edges), len(witness.wiretap)
    edges = f"({total} - {tapped})" if tapped else str(total)
    quotient = f"{edges}/{witness.dimension}" if witness.dimension > 1 else edges.strip("()")
    value = quotient if quotient == str(witness.value) else f"{quotient} = {witness.value}"
    if not tapped:
        return f"The rate is at most {value}."
    taps = f"The eavesdropper can tap {_braced(witness.wiretap)}"
    if tapped == total:
        return f"{taps}, so no positive rate is secure."
    return f"{taps} and must learn nothing there, so the rate is at most {value}."


def _braced(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{{{listing(names)}}}"
