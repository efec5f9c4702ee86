import json
from functools import cache

import pytest
import yaml
from jsonschema import Draft202012Validator

from support import PAPER, ROOT, cli

FILES = [*PAPER.glob("*.yaml"), *(ROOT / "examples").glob("*.yaml")]
FILES += (ROOT / "tests/released/files/format1").iterdir()
RING = {
    "problem": yaml.safe_load((PAPER / "ring.yaml").read_text()),
    "code": yaml.safe_load((PAPER / "ring.code.yaml").read_text()),
    "faults": {
        "links": [{"edges": "all", "loss": 0.1, "delay_ms": 5}, {"edges": ["e3"], "rate_kbps": 8}],
        "events": [{"at": 0.3, "kill": "v1"}, {"at": 0.7, "down": ["e9"], "seconds": 2}],
        "keys": {"s1": "zero"},
    },
}


@cache
def validator(kind):
    schema = json.loads(cli("schema", kind).stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


@pytest.mark.parametrize(
    "file", sorted(set(FILES) - {PAPER / "expected.yaml"}), ids=lambda f: f.name
)
def test_real_files_are_valid(file):
    validator("code" if "code" in file.name else "problem").validate(
        yaml.safe_load(file.read_bytes())
    )


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("problem", {"field": "2^8", "target": ["s1 + s2", [1, 0, -1, 0]], "wiretap": [["e1"]]}),
        ("problem", {"$schema": "problem.schema.json", "sources": [1, 2]}),
        ("code", {"edges": {"e1": "m1 - 2*k1", "e2": [0, 1], "e3": 0}}),
        ("faults", {}),
    ],
)
def test_other_right_forms_are_valid(kind, change):
    validator(kind).validate(RING[kind] | change)


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("problem", {"wiretaps": 1}),
        ("problem", {"wiretap": -1}),
        ("problem", {"wiretap": ["e1"]}),
        ("problem", {"format": 3}),
        ("problem", {"sources": "s1"}),
        ("problem", {"target": [[1.5]]}),
        ("problem", {"edges": [{"from": "s1"}]}),
        ("problem", {"edges": [{"from": "s1", "to": "t", "count": 0}]}),
        ("code", {"edge_symbols": 0}),
        ("code", {"key_symbols": {"s1": -1}}),
        ("code", {"global_edges": {}}),
        ("code", {"edges": [[1]]}),
        ("faults", {"keys": {"s1": "weak"}}),
        ("faults", {"links": [{"edges": "all", "los": 0.1}]}),
    ],
)
def test_wrong_files_are_not_valid(kind, change):
    assert not validator(kind).is_valid(RING[kind] | change)


def test_a_result_has_the_keys_of_a_run():
    assert {"ok", "rate", "decoded", "taps"} <= set(validator("result").schema["required"])


def test_an_unknown_kind_is_refused_with_the_choices():
    done = cli("schema", "network")
    assert done.returncode == 2
    assert "problem, code, faults, result" in done.stderr
