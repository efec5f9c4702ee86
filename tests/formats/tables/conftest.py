import pytest

from snfc.coding._model.problem import Problem


@pytest.fixture
def star():
    """Makes a problem whose sources each have an edge to the sink."""

    def make(sources=("s1", "s2"), field="2^31-1", target="identity"):
        edges = [{"from": source, "to": "t"} for source in sources]
        return Problem(
            field=field,
            sources=list(sources),
            sink="t",
            edges=edges,
            target=target,
            secret="identity",
            wiretap=0,
        )

    return make
