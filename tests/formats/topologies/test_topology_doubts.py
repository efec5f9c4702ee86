"""What other tools write is read as they mean it or refused by name, and never taken for links."""

import json
import random
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

import snfc
from snfc.coding._errors import InputError
from snfc.formats._topologies.formats import read_topology

CASES = Path(__file__).parents[1] / "misread"
LISTED = "snfc reads GraphML, GML, DOT, node-link JSON, GEXF, Pajek, containerlab and edge lists"


def links(topology):
    names = topology.names
    return [f"{names[u]}{'>' if one_way else '-'}{names[v]}" for u, v, one_way in topology.links]


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, name="network.txt", **options):
        (tmp_path / name).write_text(text)
        return read_topology(tmp_path / name, **options)

    return save_and_read


@pytest.mark.parametrize(
    ("name", "nodes", "expected"),
    [
        ("gephi.csv", 3, "a>t|t>b|b>a"),
        ("arrows_weight.txt", 3, "a>t|b>t|a>b"),
        ("grid.edgelist", 4, "(0, 0)-(1, 0)|(0, 0)-(0, 1)|(0, 1)-(1, 1)|(1, 0)-(1, 1)"),
        ("header.csv", 3, "a-b|b-c|c-a"),
        ("counts.txt", 4, "1-2|2-3|3-4|4-1"),
        ("subgraph_ref.gv", 4, "a>t|b>t|c>t"),
        ("latin1.gv", 2, "a>b"),
        ("pajek.net", 3, "a-b|a-c|b-c"),
        ("r_edges.csv", 3, "a-b|b-c|c-a"),
    ],
)
def test_files_that_were_once_misread(name, nodes, expected):
    found = read_topology(CASES / name)
    assert (len(found.names), links(found)) == (nodes, expected.split("|"))


def test_gephis_directions_reach_the_problem():
    problem = snfc.import_topology(CASES / "gephi.csv", sink="t", sources="a,b").problem
    assert {(e["from"], e["to"]) for e in problem.model_dump(by_alias=True)["edges"]} == {
        ("b", "a"),
        ("a", "t"),
    }


@pytest.mark.parametrize(
    ("name", "format", "without_extension"),
    [
        ("cytoscape.sif", "SIF", "SIF"),
        ("mermaid.mmd", "Mermaid", "Mermaid"),
        ("matrix.txt", "matrix", "matrix"),
        ("adj.adjlist", "adjacency list", "adjacency list"),
        ("yed.tgf", "TGF", "TGF"),
        ("mm.mtx", "Matrix Market", "Matrix Market"),
        ("lab.conf", "Kathará", "Kathará"),
        ("cy.cyjs", "Cytoscape JSON", "not node-link JSON"),
    ],
)
def test_other_formats_are_refused_by_name(name, format, without_extension, read):
    with pytest.raises(InputError, match=f"{format}.*{LISTED}"):
        read_topology(CASES / name)
    with pytest.raises(InputError, match=f"{without_extension}.*{LISTED}"):
        read((CASES / name).read_text())


OTHERS = {
    "c a comment\np edge 3 2\ne 1 2\ne 2 3\n": "DIMACS",
    "p sp 3 2\na 1 2 5\na 2 3 7\n": "DIMACS",
    "% bip unweighted\n1 1\n1 2\n": "bipartite",
    "graph TD\n  a --> b{ok}\n": "Mermaid",
    "graph LR;a-->b;\n": "Mermaid",
    "---\ntitle: x\n---\nflowchart\n a --> b\n": "Mermaid",
    "@startuml\na -> b\n@enduml\n": "PlantUML",
    "nodedef>name VARCHAR,label VARCHAR\na,A\n": "GDF",
    "dl n=3\ndata:\n0 1 0\n": "UCINET",
    "1 New York\n2 Boston\n#\n1 2 link\n": "TGF",
    "a binds b\nb binds c\n": "two names",
    "a\tbinds\tb\nb\tbinds\tc\n": "further columns",
    "r1,eth0,r2,eth1\nr2,eth0,r3,eth1\n": "further columns",
    "a,b,c\nb,c\nc,d\n": "adjacency list",
    "0 1 2\n1 3 4\n2 5\n": "adjacency list",
    "0 1 3\n1 0 2\n2 1 3\n3 0 2\n": "adjacency list",
    "a: b\nb: c\n": "another language",
    "1: 2 3\n2: 3\n": "another language",
    "r1 = 5\nr2 = 7\n": "another language",
    "4 5\n2 3\n1 3 4\n1 2 4\n2 3\n": "METIS",
    "4 3\n1 2\n2 3\n3 4\n": "numbers of nodes and links",
    "0,1,1\n1,0,1\n1,1,0\n": "matrix",
    "0 2.5 0\n0 0 7\n1 0 0\n": "matrix",
    "   0.0000000e+00   1.0e+00   1.0e+00\n   1.0e+00 0.0e+00 0.0e+00\n1 0 0\n": "matrix",
    ",a,b,c\na,0,1,1\nb,1,0,1\nc,1,1,0\n": "matrix",
    ";a;b\na;0;1\nb;1;0\n": "matrix",
    ",0,1,2\n0,0,1,1\n1,1,0,1\n2,1,1,0\n": "matrix",
    "0,1,2\n0,1,1\n1,0,1\n1,1,0\n": "matrix",
    '"V1" "V2" "V3"\n"1" 0 1 1\n"2" 1 0 1\n"3" 1 1 0\n': "matrix",
    "a 0 1 1\nb 1 0 1\nc 1 1 0\n": "matrix",
    "1 1 0 0\n1 0 1 1\n0 1 1 0\n": "matrix",
    "2 -1 -1 0\n-1 3 -1 -1\n-1 -1 3 -1\n0 -1 -1 2\n": "matrix",
    "Id,Label,Degree\n0,a,2\n1,b,2\n": "which two columns",
    "cable,near,far\nx1,a,b\nx2,b,c\n": "further columns",
    "a -> b, c\nb -> t\nc -> t\n": "one name after the arrow",
    "a -> b fibre\nb -> t copper\n": "one name after the arrow",
    "# a\nb 1\nc 2\n# b\nc 3\n": "LGL",
    "0,2,1\n1,0,3\n2,3,2\n3,1,0\n": "numbered links",
    "1.0e+00 1.0e+00 0.0e+00 0\n1 0 1 1\n0 1 1 0\n": "matrix",
    "direction right\na -> b\n": "has no arrow",
    "a: b,c\nb: c,d\n": "adjacency list",
    "a -> b, c\nb -> d\n": "one name after the arrow",
    "Id,Label\n1,Paris\n2,Lyon\n3,Rome\n": "table of nodes",
    "0.1 0.2\n0.3 0.5\n0.7 0.9\n": "table of nodes or values",
    "source,target\n1,2.0\n2,3.0\n1,3.0\n": "2.0 for 2",
    "1,10,20\n2,20,30\n3,30,10\n4,30,40\n": "numbered links",
    "4 3 1 4\n1 2 5\n2 3 6\n3 4 7\n": "numbers of nodes and links",
    "hello\n": "two ends",
    "<gxl><graph/></gxl>": "not GraphML",
}


@pytest.mark.parametrize("text", OTHERS, ids=lambda text: repr(text[:24]))
def test_what_is_no_edge_list_is_refused(text, read):
    with pytest.raises(InputError, match=f"{OTHERS[text]}.*{LISTED}"):
        read(text)


LISTS = {
    # Headers, whatever their words.
    "Router,Peer\na,b\nb,c\n": "a-b|b-c",
    "Von;Nach;Länge\nBonn;Köln;30\nUlm;Hof;1,5\n": "Bonn-Köln|Ulm-Hof",
    "FromNodeId ToNodeId\n1 2\n3 4\n": "1-2|3-4",
    "u v\na b\nb c\n": "a-b|b-c",
    "V1,V2\na,b\nb,c\n": "a-b|b-c",
    "EndNodes_1,EndNodes_2,Weight\n1,2,0.5\n2,3,1\n": "1-2|2-3",
    "Start,End,Medium\na,b,fibre\nb,c,copper\n": "a-b|b-c",
    "0,1\na,b\nb,c\n": "a-b|b-c",
    ",0,1\n0,5,6\n1,6,7\n2,7,5\n": "5-6|6-7|7-5",
    '"from" "to"\n"1" 5 6\n"2" 6 7\n': "5-6|6-7",
    '"V1" "V2"\n"1" "a" "b"\n"2" "b" "c"\n': "a-b|b-c",
    "# id,source,target\n7,a,b\n8,b,c\n": "a-b|b-c",
    "from,to\na,b\nfrom,to\nb,c\n": "a-b|b-c",
    "| from | to |\n|---|---|\n| a | b |\n": "a-b",
    "My network\nsource target\na b\n": "a-b",
    "source target\n1 2 0.5\n2 3 0.7\n": "1-2|2-3",
    "3 2\n0 1 9\n1 2 8\n": "0-1|1-2",
    # First lines that are links.
    "x,y\na,b\nb,c\n": "x-y|a-b|b-c",
    "r8 r9\nr1 r2\nr2 r3\n": "r8-r9|r1-r2|r2-r3",
    "Paris,Lyon\nRome,Milan\nBonn,Ulm\n": "Paris-Lyon|Rome-Milan|Bonn-Ulm",
    "1 hub\n2 hub\n3 hub\n": "1-hub|2-hub|3-hub",
    "hub 1\n1 2\n": "hub-1|1-2",
    "source a\na target\nsource target\n": "source-a|a-target|source-target",
    "source target\nsource a\na target\n": "source-a|a-target",
    # Directions.
    "Source,Target,Type,Id\na,b,Directed,0\nb,c,Undirected,1\nc,d,Mutual,2\n": "a>b|b-c|c-d",
    "from,to,directed\na,b,TRUE\nb,c,FALSE\n": "a>b|b-c",
    "from,to,bidirectional\na,b,yes\nb,c,no\n": "a-b|b>c",
    "from,to,Direction\na,b,forward\nb,c,reverse\nc,d,both\n": "a>b|c>b|c-d",
    "from,to,type\na,b,fibre\n": "a-b",
    "a,b,directed\nb,c,undirected\n": "a>b|b-c",
    "# Directed graph: x.txt\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n": "0>1|1>2",
    "% asym posweighted\n% 2 3 3\n1 2 5 1199\n2 3 1 1200\n": "1>2|2>3",
    "% sym unweighted\n1 2\n2 3\n": "1-2|2-3",
    # Arrows.
    "a --> b\nc <- b\nc <-> d\nd => e\n": "a>b|b>c|c-d|d>e",
    "a -> b 5\nb -> t\na -> t 2.5\n": "a>b|b>t|a>t",
    "a -> b: 5\nb -> c [w=1]\nc -> d\t7\n": "a>b|b>c|c>d",
    "d -> e (3)\ne -> f w=2\nf -> d, 4\n": "d>e|e>f|f>d",
    "a -> b 10 Mbps\nb -> t 1Gbps\n": "a>b|b>t",
    "Router 1 -> Router 2\nRouter 2 -> Gate 1\n": "Router 1>Router 2|Router 2>Gate 1",
    "Router 1 -> Router 2 10\nRouter 2 -> Gate 1 20\n": "Router 1>Router 2|Router 2>Gate 1",
    "a -> Room 1\na -> b\nb -> Room 2\n": "a>Room 1|a>b|b>Room 2",
    "New York -> Boston 5\nBoston -> New York City 7\n": "New York>Boston|Boston>New York City",
    "a -> Paris, TX\na -> b\n": "a>Paris, TX|a>b",
    'a -> "t 5"\n': "a>t 5",
    # Weights and attributes.
    "1 2 5\n2 3 7\n3 1 2\n": "1-2|2-3|3-1",
    "0 1 2\n1 2 3\n2 3 1\n3 0 2\n": "0-1|1-2|2-3|3-0",
    "1 2 9\n2 3\n3 1\n": "1-2|2-3|3-1",
    "a b 1,5\nb c 2,5\n": "a-b|b-c",
    "core,a,uplink\na,b,core\n": "core-a|a-b",
    "1 2\n2 3\n#\n3 1\n": "1-2|2-3|3-1",
    "a -> b\nb c\n": "a>b|b-c",
    "a b weight=2\n": "a-b",
    "New York,Boston,fibre\nBoston,Paris (FR),copper\n": "New York-Boston|Boston-Paris (FR)",
    "fe80:: fe80::1\n": "fe80::-fe80::1",
}


@pytest.mark.parametrize("text", LISTS, ids=lambda text: repr(text[:24]))
def test_edge_lists(text, read):
    assert links(read(text)) == LISTS[text].split("|")


def test_the_user_settles_a_doubt(read):
    assert links(read("4 3\n1 2\n2 3\n3 4\n", format="edges"))[0] == "4-3"
    assert links(read("Paris,Lyon\na,b\n", sink="Lyon")) == ["Paris-Lyon", "a-b"]
    assert "Line 1 is the header: Paris, Lyon." in read("Paris,Lyon\na,b\n").notes
    assert links(read("a -> Room 1\n", sink="Room 1")) == ["a>Room 1"]
    assert links(read("# nx\n0 1\n1 2\n", "pairs.adjlist")) == ["0-1", "1-2"]
    with pytest.raises(InputError, match=r"line 3.*'sideways' is neither"):
        read("from,to,type\na,b,directed\nb,c,sideways\n")


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("write", [nx.write_gexf, nx.write_pajek])
def test_gexf_and_pajek_as_networkx_writes_them(write, kind, tmp_path):
    graph = kind([("New York", "1"), ("New York", "1"), ("1", "Zürich"), ("01", "01")])
    write(graph, tmp_path / "written")
    found = read_topology(tmp_path / "written")
    assert Counter((found.names[u], found.names[v]) for u, v, _ in found.links) == Counter(
        graph.edges()
    )
    assert {link.directed for link in found.links} == {graph.is_directed()}


def test_gexf_with_mixed_directions_and_shared_ids(read):
    found = read("""<?xml version='1.0' encoding='UTF-8'?>
    <gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="undirected">
      <nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="b"/></nodes>
      <edges><edge id="0" source="1" target="0" type="directed"/><edge source="1" target="2"/>
        <edge id="0" source="1" target="0" type="mutual"/></edges>
    </graph></gexf>""")
    assert sorted(links(found)) == ["b_1-a", "b_1-b_2", "b_1>a"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*Vertices 3\n*Edges\n1 2\n2 3\n", "1-2 2-3"),
        ('*Vertices 2\n1 "a" 0.1 0.2 0.5\n2 "b"\n*Arcs\n*Edges\n1 2 1\n', "a-b"),
        (
            '% x\n*vertices 3\n1 "a"\n2 "a"\n*arcs :1 "r"\n2 1\n% y z\n*edges\n2 3\n',
            "a_2>a_1 a_2-3",
        ),
        ("*Vertices 3\n*Matrix\n0 1.000\n0.5\n0 0 2\n0 0 0\n", "1>2 1>3 2>3"),
        ("*Vertices 2\n1 a\n2 b\n*Matrix\n0 0\n1 0\n*Partition p\n*Vertices 2\n1\n1\n", "b>a"),
    ],
)
def test_pajek(text, expected, read):
    assert links(read(text)) == expected.split()


LAB = """name: lab
topology:
  kinds: {linux: &small {image: alpine}}
  nodes:
    r1: {<<: *small}
    no:
    br: {kind: bridge}
  links:
    - endpoints: ["r1:e1-1", "no:ethernet-1/1"]
    - endpoints: [r1:e1-2, no:eth2]
    - type: veth
      endpoints:
        - {node: "no", interface: eth3}
        - {node: br, interface: p1}
    - endpoints: ["r1:eth9", "host:r1-eth9"]
    - {type: macvlan, endpoint: {node: r1, interface: eth8}, host-interface: eth0}
"""


def test_containerlab(read):
    found = read(LAB, "lab.yml")
    assert (found.names, links(found)) == (("r1", "no", "br"), ["r1-no", "r1-no", "no-br"])
    assert found.notes == ("Left out 2 links with only one end in the lab.",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAB.replace("r1:e1-2", "r7:e1"), "line 10.*'r7' is not among the nodes"),
        (LAB.replace("r1:e1-2, ", ""), "line 10.*two `endpoints`"),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n", "Edgeslist is not supported"),
        ("*Vertices 3\n*Edges\n1\n", "two ends"),
        ("*Vertices 3 1\n*Matrix\n1 1\n", "not 3 by 3"),
        ("*Vertices 99999999\n", "limit"),
        ('*Vertices 1\n1 "a\n', "not valid Pajek"),
        ("<gexf><graph><edge source='a'/></graph></gexf>", "source and a target"),
        ("<gexf><graph>", "not valid GEXF"),
        ('<!DOCTYPE g [<!ENTITY e "x">]><gexf/>', "entities"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_broken_files_of_the_further_formats(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_subgraphs_mean_what_they_do_to_graphviz(read):
    rng = random.Random(0)

    def end(depth):
        if depth > 1 or rng.random() < 0.5:
            return rng.choice("abcdef")
        return f"subgraph {rng.choice(['s', 't', ''])} {{ {body(depth + 1)} }}"

    def body(depth):
        chains = (" -> ".join(end(depth) for _ in range(rng.randint(1, 2))) for _ in range(3))
        return "; ".join(list(chains)[: rng.randint(0, 3) if depth else 3])

    for _ in range(20):
        text = f"digraph {{ x -> y; {body(0)} }}"
        done = subprocess.run(["dot", "-Tdot_json"], input=text, text=True, capture_output=True)
        graph = json.loads(done.stdout)
        names = [each["name"] for each in graph["objects"]]
        expected = [f"{names[edge['tail']]}>{names[edge['head']]}" for edge in graph["edges"]]
        assert Counter(links(read(text))) == Counter(expected), text
