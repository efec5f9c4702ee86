"""Each format is read as the tools that write it mean it, quirks included."""

import json
from collections import Counter

import networkx as nx
import pytest

from snfc.coding._errors import InputError
from snfc.formats._topologies.formats import read_topology


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, name="network", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_topology(tmp_path / name, **options)

    return save_and_read


def links(topology):
    names = topology.names
    return [f"{names[u]}{'>' if one_way else '-'}{names[v]}" for u, v, one_way in topology.links]


WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "dot": nx.nx_pydot.write_dot,
    "json": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="links"))
    ),
    "edges": nx.write_edgelist,
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", WRITERS)
def test_what_networkx_writes(form, kind, encoding, tmp_path, read):
    graph = kind([("no", "1"), ("no", "1"), ("01", "Zürich"), ("a/b+c#d", "1"), ("01", "01")])
    WRITERS[form](graph, tmp_path / "written")
    found = read((tmp_path / "written").read_text().replace("\n", "\r\n"), encoding=encoding)
    pairs = [(found.names[tail], found.names[head]) for tail, head, _ in found.links]
    assert Counter(pairs) == Counter(graph.edges())
    assert {link.directed for link in found.links} == {graph.is_directed() and form != "edges"}


ZOO = """Creator "a tool" # a comment
graph [ label "Net" label "again" Note "the 19"-rack"
  node [ id 0 label "Paris" Longitude 1e-5 Latitude -INF Speed 1.5.2 graphics [ id 9 ] ]
  node [ id 1 label "Paris" ]  node [ id 2 label "None" hyperedge 1 ]  node [ id 3 label "" ]
  node [ id 4 ]  node [ id 5 label "S&atilde;o Paulo &amp; R&D&regional [#1]" ]
  node [ id 6 label "Washington, DC" ]  node [ id 7 label "4" ]
  edge [ source 0 target 1 id "e0" ]  edge [ source 0 target 1 id "e0" ]  edge [ source 2 target 8 ]
]"""


def test_gml_as_the_topology_zoo_has_it(read):
    found = read(ZOO)
    assert found.names == (
        *("Paris_0", "Paris_1", "2", "3", "4_4", "São Paulo & R&D&regional [#1]"),
        *("Washington, DC", "4", "8"),
    )
    assert links(found) == ["Paris_0-Paris_1", "Paris_0-Paris_1", "2-8"]
    assert "not listed: 8" in found.notes[0]
    assert found.find_all("washington, dc, 0,Paris_1", "sources") == [6, 0, 1]
    with pytest.raises(InputError, match="several nodes are called 'Paris': Paris_0, Paris_1"):
        found.find("Paris", "sink")


def test_graphml_with_nesting_hyperedges_and_html_entities(read):
    found = read("""
    <?xml version="1.0"?><graphml><key id="d" attr.name="label" attr.type="int"/>
    <graph edgedefault="directed">
      <node id="a"><data key="d">Caf&eacute; & bar</data></node>
      <node id="g"><graph><node id="b"><data key="y"><y:NodeLabel>B</y:NodeLabel></data></node>
      </graph></node>
      <edge source="a" target="b"><data key="d">fibre</data></edge>
      <edge source="b" target="g" directed="false"/>
      <hyperedge id="h"><endpoint node="a"/><endpoint node="g"/></hyperedge>
    </graph></graphml>""")
    assert links(found) == ["Café & bar>B", "B-g", "Café & bar-h", "g-h"]


def test_graphml_in_the_encoding_that_it_declares(read):
    text = '<?xml version="1.0" encoding="koi8-r"?><graph><edge source="Уфа" target="b"/></graph>'
    assert links(read(text, encoding="koi8-r")) == ["Уфа-b"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("digraph { a -> b -> c; a->b }", "a>b b>c a>b"),
        ("strict graph G { a -- b; b -- a }", "a-b"),
        ("digraph { {a b} -> subgraph x { c -> d } }", "c>d a>c a>d b>c b>d"),
        ('/* x */ digraph { rankdir=LR // y\n node [shape=box] a:p:n -> "b" + "c" }', "a>bc"),
        ("digraph { a -> b [dir=back]; { edge [dir=none] c -> d } e -> f }", "b>a c-d e>f"),
        ('graph { 0 [label=<<b>X</b>>]; 1 [label="Y", a=-.5]; 0--1 }', "X-Y"),
        ('graph { a [label="Site A"]; a -- b }', "a-b"),
        ('{"nodes":[{"name":"a"},{"name":"b"}],"links":[{"source":0,"target":1}]}', "a-b"),
        ('{"nodes":[{"name":"a"},{"name":"b"}],"links":[{"source":"a","target":"b"}]}', "a-b"),
        ('{"directed": true, "edges": [["a", "b"], {"from": "b", "to": 1}]}', "a>b b>1"),
        ("# links\na b 1.5\n\nb\tc # slow\nc  d {'w': 1}\n", "a-b b-c c-d"),
        ("Links from a to b\nTo;From;Count\nb;a;2\n;;\n", "a-b a-b"),
        ("a,b\nb\u00a0,c\n", "a-b b-c"),
        ("a e\u0301\n\u00e9 c\n", "a-é é-c"),
        ('{"nodes": [{"id": 1.0, "name": "a"}], "links": [[1, "x"]]}', "a-x"),
        ("a -> b->c\nc -- d\n", "a>b b>c c-d"),
    ],
)
def test_ways_to_write_links(text, expected, read):
    assert links(read(text)) == expected.split()


def test_the_format_can_be_named(read):
    assert links(read("[a] [b]\n", "x.gml", format="edges")) == ["[a]-[b]"]


BOMB = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
MANY = " ".join(f"n{n}" for n in range(3000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'<!DOCTYPE g [<!ENTITY e0 "x">{BOMB}]><graphml>&e12;</graphml>', "entities"),
        ("<graphml>" + "<a>" * 10**5, "limit of 32"),
        ("graph [" + "a [" * 10**5, "limit of 32"),
        ("graph {" + "{" * 10**5, "limit of 32"),
        ("[" * 10**5, "limit of 32"),
        (f"graph {{ {{{MANY}}} -- {{{MANY}}} }}", "limit of 50,000"),
        ("from,to,count\na,b,999999999\n", "line 2.*limit of 50,000"),
        ("a b\n" * 2**22 + "a b", "16 MiB"),
        ("<graphml>\n<graph><edge source='a'/>", "line 2: a <edge> has no 'target'"),
        ("<graphml>\n<graph>", "not valid XML"),
        ("graph [ node [ id 1 ]\nnode [ id 1 ] ]", "line 2: two nodes have the id '1'"),
        ('graph [\nnode [ label "a ] ]', "line 2.*not closed"),
        ("graph [ node [ id 1 ] ]", "no links"),
        ("graph {\na -- ; }", "line 2: not valid DOT"),
        ('{"links": [\n{"source": 1}]}', "line 2.*`target`"),
        ("a b\nNew York Boston\n", "line 2.*in quotes"),
        ("a,b\nc,\nd,e\n", "line 2.*two ends"),
        ('a,b\nb,"c\nd",e\n', "line 2.*not closed"),
        (" \n", "empty"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_bad_files_are_refused(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)
