"""The upper bounds of a problem."""

from snfc.coding._algebra import linalg
from snfc.coding._bounds.flow import min_cut
from snfc.coding._bounds.graph import Graph, members
from snfc.coding._bounds.result import Bound, Bounds, Witness
from snfc.coding._model.problem import Problem

TIME_LIMIT = 5.0


def best_bound(problem: Problem, *, time_limit: float = TIME_LIMIT) -> Bound:
    """The lowest bound among the minimum cuts of each source and of all sources."""
    network, field = problem.network, problem.gf
    graph = Graph(network)
    found = []
    for sources in [network.sources, *([source] for source in network.sources[:40])]:
        cut = min_cut(network, sources)
        off = graph.cut_off(cut)
        names = [graph.names[node] for node in members(off)]
        share = problem.target_matrix * [source in names for source in network.sources]
        share = share.astype(field.dtype)
        own = [e for e in cut if not graph.feeders_of([e]) & ~off]
        taps = own[: problem.wiretap] if isinstance(problem.wiretap, int) else []
        hidden = len(linalg.intersection(field, share, problem.secret_matrix))
        for about, size, tap in ("target", linalg.rank(field, share), []), ("secret", hidden, taps):
            if size:
                found.append(
                    Witness(
                        edges=network.ids(cut),
                        wiretap=network.ids(tap),
                        active=names,
                        groups=[names],
                        partition=[],
                        blocking=[],
                        about=about,
                        dimension=size,
                        explanation=f"These edges must carry {size} combinations of the {about}.",
                    )
                )
    best = min(found, key=lambda witness: witness.value)
    return Bound(value=best.value, exact=False, witness=best)


def bounds(problem: Problem, *, time_limit: float = TIME_LIMIT) -> Bounds:
    best = best_bound(problem, time_limit=time_limit)
    none = Bound(value=None, exact=False, witness=None)
    return Bounds(
        upper=best.value, bounds={"cut_set": none, "pair": none, "triple": none, "separation": best}
    )
