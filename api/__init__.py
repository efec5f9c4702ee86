"""Secure network function computation: design codes, run them over MQTT, tap the links.

The names listed here, with the modules `snfc.networks` and `snfc.testing`, are the whole public
API. Each is loaded on first use, so that a worker imports only what it runs.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from snfc import networks as networks
    from snfc import testing as testing
    from snfc._api import RunKeywords as RunKeywords
    from snfc._api import bounds as bounds
    from snfc._api import construct as construct
    from snfc._api import draw as draw
    from snfc._api import eavesdrop as eavesdrop
    from snfc._api import run as run
    from snfc._api import run_async as run_async
    from snfc._api import to_galois as to_galois
    from snfc._api import verify as verify
    from snfc._api import write_report as write_report
    from snfc._catalog import load_code as load_code
    from snfc._catalog import load_problem as load_problem
    from snfc.coding._bounds.result import Bound as Bound
    from snfc.coding._bounds.result import Bounds as Bounds
    from snfc.coding._bounds.result import Witness as Witness
    from snfc.coding._checks.verify import Verification as Verification
    from snfc.coding._design.result import Design as Design
    from snfc.coding._errors import DeploymentError as DeploymentError
    from snfc.coding._errors import InputError as InputError
    from snfc.coding._errors import NoCodeError as NoCodeError
    from snfc.coding._errors import SnfcError as SnfcError
    from snfc.coding._galois import GaloisMatrices as GaloisMatrices
    from snfc.coding._model.code import Code as Code
    from snfc.coding._model.problem import Problem as Problem
    from snfc.formats._topologies.importing import Imported as Imported
    from snfc.formats._topologies.importing import from_networkx as from_networkx
    from snfc.formats._topologies.importing import import_topology as import_topology
    from snfc.nodes._roles import Relay as Relay
    from snfc.nodes._roles import Sink as Sink
    from snfc.nodes._roles import Source as Source
    from snfc.orchestrator._eavesdropping.findings import Eavesdropping as Eavesdropping
    from snfc.orchestrator._judging.evidence import Tap as Tap
    from snfc.orchestrator._judging.result import RunResult as RunResult
    from snfc.orchestrator._planning.faults import Faults as Faults
    from snfc.protocols._config import BrokerAddress as BrokerAddress

_PUBLIC = {
    "snfc._api": [
        "RunKeywords",
        "bounds",
        "construct",
        "draw",
        "eavesdrop",
        "run",
        "run_async",
        "to_galois",
        "verify",
        "write_report",
    ],
    "snfc._catalog": ["load_code", "load_problem"],
    "snfc.coding._bounds.result": ["Bound", "Bounds", "Witness"],
    "snfc.coding._checks.verify": ["Verification"],
    "snfc.coding._design.result": ["Design"],
    "snfc.coding._errors": ["DeploymentError", "InputError", "NoCodeError", "SnfcError"],
    "snfc.coding._galois": ["GaloisMatrices"],
    "snfc.coding._model.code": ["Code"],
    "snfc.coding._model.problem": ["Problem"],
    "snfc.formats._topologies.importing": ["Imported", "from_networkx", "import_topology"],
    "snfc.nodes._roles": ["Relay", "Sink", "Source"],
    "snfc.orchestrator._planning.faults": ["Faults"],
    "snfc.orchestrator._eavesdropping.findings": ["Eavesdropping"],
    "snfc.orchestrator._judging.evidence": ["Tap"],
    "snfc.orchestrator._judging.result": ["RunResult"],
    "snfc.protocols._config": ["BrokerAddress"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
_MODULES = ["networks", "testing"]

if not TYPE_CHECKING:  # a type checker reads the imports above, and so can tell a misspelt name
    __all__ = sorted([*_HOMES, *_MODULES])

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return importlib.import_module(f"snfc.{name}")
        if name in _HOMES:
            return getattr(importlib.import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'snfc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
