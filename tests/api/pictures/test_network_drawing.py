"""The geometry of drawings, checked by brute force."""

import itertools
import random

import pytest

from snfc._catalog import load_problem
from snfc._pictures.drawing import lay_out, shorten
from snfc._pictures.formulas import edge_labels
from snfc.coding import _generators as generators
from snfc.coding._errors import InputError
from snfc.coding._model.network import Edge, Network


def random_network(seed):
    """Long and parallel edges, relaying sources, dead ends, and edges out of the sink."""
    rng = random.Random(seed)
    count = rng.randint(3, 25)
    names = [f"n{i}" + "x" * rng.choice([0, 0, 5, 40]) for i in range(count)]
    pairs = [(0, count - 2)] + [sorted(rng.sample(range(count), 2)) for _ in range(2 * count)]
    pairs = [pair for pair in pairs for _ in range(rng.choice([1, 1, 1, 3]))]
    edges = [Edge(f"e{i}", names[a], names[b]) for i, (a, b) in enumerate(pairs)]
    return Network(edges, [names[0]], names[count - 2])


def drawn(network):
    return lay_out(network, edge_labels(network))


def overlap(a, b):
    apart = a.x + a.width <= b.x or b.x + b.width <= a.x
    return not (apart or a.y + a.height <= b.y or b.y + b.height <= a.y)


def level_runs(wire):
    """(left, right, y) of the straight parts."""
    starts = [wire.start, *(bend.end for bend in wire.bends)]
    ends = [*(bend.start for bend in wire.bends), wire.tip]
    assert [y for _, y in starts] == pytest.approx([y for _, y in ends])
    return [(left, right, y) for (left, y), (right, _) in zip(starts, ends, strict=True)]


def crossings(drawing):
    bends = [bend for wire in drawing.wires for bend in wire.bends]
    return sum(
        a.start[0] == b.start[0] and (a.start[1] < b.start[1]) != (a.end[1] < b.end[1])
        for a, b in itertools.combinations(bends, 2)
    )


@pytest.mark.parametrize("seed", range(25))
def test_nothing_overlaps_and_edges_join_their_nodes(seed):
    network = random_network(seed)
    drawing = drawn(network)
    boxes = [*drawing.nodes.values(), *(wire.label for wire in drawing.wires)]
    assert not any(overlap(a, b) for a, b in itertools.combinations(boxes, 2))
    for box in boxes:
        assert 0 <= box.x <= drawing.width - box.width and 0 <= box.y <= drawing.height - box.height
    for edge, wire in zip(network.edges, drawing.wires, strict=True):
        tail, head = drawing.nodes[edge.tail], drawing.nodes[edge.head]
        assert (wire.start[0], wire.tip[0]) == pytest.approx((tail.x + tail.width, head.x))
        assert tail.y < wire.start[1] < tail.y + tail.height
        assert head.y < wire.tip[1] < head.y + head.height
        for (left, right, y), box in itertools.product(level_runs(wire), boxes):
            beside = box.x < right - 0.01 and left + 0.01 < box.x + box.width
            assert box is wire.label or not (beside and box.y <= y <= box.y + box.height)
    gaps = {(bend.start[0], bend.end[0]) for wire in drawing.wires for bend in wire.bends}
    for (left, right), box in itertools.product(gaps, boxes):
        assert right <= box.x or box.x + box.width <= left + 0.01


@pytest.mark.parametrize("seed", range(10))
def test_no_two_edges_share_a_line(seed):
    bends = [bend for wire in drawn(random_network(seed)).wires for bend in wire.bends]
    points = sorted(point for bend in bends for point in (bend.start, bend.end))
    assert all(x1 > x0 or y1 - y0 > 9 for (x0, y0), (x1, y1) in itertools.pairwise(points))


def test_a_tree_has_no_crossings_however_its_edges_are_listed():
    tree = generators.tree(4, 4, 3).network
    edges = random.Random(0).sample(tree.edges, len(tree.edges))
    assert crossings(drawn(Network(edges, tree.sources, tree.sink))) == 0


def test_crossings_are_reduced():
    """A cycle through two layers of n nodes needs n - 1 crossings, and a path needs none."""
    assert crossings(drawn(load_problem("ring").network)) == 3
    pairs = [(f"s{i}", f"v{i + step}") for i in range(4) for step in (0, 1)]
    pairs += [(f"v{i}", "t") for i in (2, 0, 4, 1, 3)]
    edges = [Edge(f"e{i}", *pair) for i, pair in enumerate(pairs)]
    assert crossings(drawn(Network(edges, ["s0"], "t"))) == 0


def test_long_names_keep_both_ends():
    assert shorten("a-very-long-datacentre-name-17") == "a-very-long-d…ame-17"
    assert shorten("Amsterdam") == "Amsterdam"


def test_a_hopeless_drawing_is_refused():
    chain = [Edge(f"c{i}", f"n{i}", f"n{i + 1}") for i in range(1000)]
    shortcuts = [Edge(f"d{i}", f"n{i}", "n1000") for i in range(999)]
    with pytest.raises(InputError, match="to draw are more than the limit"):
        drawn(Network(chain + shortcuts, ["n0"], "n1000"))
