"""From what a search found to a witness that people can read."""

from snfc.coding._bounds.graph import Graph
from snfc.coding._bounds.result import Kind, Witness
from snfc.coding._bounds.setting import Evidence
from snfc.coding._errors import counted, listing
from snfc.coding._model.flow import members
from snfc.coding._model.network import Network
from snfc.coding._model.observers import coalition_name


def to_witness(graph: Graph, kind: Kind, evidence: Evidence) -> Witness:
    network = graph.network
    places = {node: place for place, node in enumerate(network.key_holders)}

    def names(sources: int) -> list[str]:
        found = (graph.names[source] for source in members(sources))
        return sorted(found, key=places.__getitem__)

    partitioned = kind in ("pair", "triple", "hybrid")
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
        sink=graph.names[graph.sink],
    )
    if kind == "hybrid":
        return _explained(witness, *_runs(witness, network), _count(witness))
    carried = _carried(witness, network.key_holders)
    return _explained(witness, _cuts(witness, network), carried, _count(witness))


def stranded(sink: str, holders: list[str], dimension: int) -> Witness:
    """The empty cut, of a sink that wants messages which cannot reach it."""
    text = f"The target of {sink} depends on {_braced(holders)}, from where no path leads to it"
    return Witness(
        active=holders,
        groups=[holders],
        about="target",
        dimension=dimension,
        explanation=f"{text}, so no positive rate is possible.",
        sink=sink,
    )


def isolated(witness: Witness, *, shares_keys: bool, dealt: bool = False) -> Witness:
    """A witness of the isolation bound, or of its bound on `dealt` keys, with its explanation."""
    who = coalition_name(witness.nodes) if witness.nodes else "the eavesdropper"
    heard = set(witness.wiretap)
    unheard = [edge for edge in witness.edges if edge not in heard]
    groups = listing([_braced(group) for group in witness.groups], 4)
    hears = "hears or sends" if witness.nodes else "taps"
    ways = [f"{_braced(witness.wiretap)}, which {who} {hears}"] if witness.wiretap else []
    ways += [_braced(unheard)] if unheard else []
    each = "Each of " if len(witness.groups) > 1 else ""
    first = f"{each}{groups} is linked to the rest of the network only by {', and by '.join(ways)}"
    first = first if ways else f"{each}{groups} is linked to the rest of the network by no edge"
    if dealt:
        first += ", and by shared keys"
    elif shares_keys:
        first += f", and shares no key with it that {who} lacks"
    secret = f"{counted(witness.dimension, 'symbol')} of the secret per evaluation"
    learns = f"{who} could work out that part of the target of {witness.sink}, and learn {secret}"
    if dealt:
        bought = f" and {counted(len(unheard), 'edge')} more" if unheard else ""
        cost = f" Those edges hold {len(unheard)}/R of them, at rate R." if unheard else ""
        return _explained(
            witness, f"{first}.", f"Given the keys dealt there{bought}, {learns}.{cost}"
        )
    if not unheard:
        return _explained(witness, f"{first}.", f"So {learns}.", "No positive rate is secure.")
    verdict = f"The rate is at most {_quotient(witness)}."
    return _explained(witness, f"{first}.", f"With {_braced(unheard)} too, {learns}.", verdict)


def _explained(witness: Witness, *sentences: str) -> Witness:
    return witness.model_copy(update={"explanation": " ".join(sentences)})


def _the_sink(witness: Witness, network: Network) -> str:
    return f"the sink {witness.sink}" if len(network.sinks) > 1 else "the sink"


def _runs(witness: Witness, network: Network) -> list[str]:
    runs = [
        f"with only {_braced(group)} sending, read {_braced(part) if part else 'nothing more'}"
        for group, part in zip(witness.groups, witness.partition, strict=True)
    ]
    rest = f"; and so on, {len(runs):,} times in all" if len(runs) > 4 else ""
    symbols = counted(witness.dimension, "symbol")
    return [
        f"Fix all keys and run the code on the same messages: {'; '.join(runs[:4])}{rest}.",
        f"Each time, what is known so far settles the output of {_the_sink(witness, network)}.",
        f"So {counted(len(witness.edges), 'reading')} of edges hold {symbols} per evaluation.",
    ]


def _cuts(witness: Witness, network: Network) -> str:
    groups = [_braced(group) for group in witness.groups]
    grouped = {source for group in witness.groups for source in group}
    others = [source for source in witness.active if source not in grouped]
    if not witness.partition:
        text = f"Removing {_braced(witness.edges)} cuts {listing(groups, 4)} off from "
        text += _the_sink(witness, network)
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


def _quotient(witness: Witness) -> str:
    total, tapped = len(witness.edges), len(witness.wiretap)
    edges = f"({total} - {tapped})" if tapped else str(total)
    quotient = f"{edges}/{witness.dimension}" if witness.dimension > 1 else edges.strip("()")
    return quotient if quotient == str(witness.value) else f"{quotient} = {witness.value}"


def _count(witness: Witness) -> str:
    total, tapped, value = len(witness.edges), len(witness.wiretap), _quotient(witness)
    if not tapped:
        return f"The rate is at most {value}."
    taps = f"The eavesdropper can tap {_braced(witness.wiretap)}"
    if tapped == total:
        return f"{taps}, so no positive rate is secure."
    return f"{taps} and must learn nothing there, so the rate is at most {value}."


def _braced(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{{{listing(names)}}}"
