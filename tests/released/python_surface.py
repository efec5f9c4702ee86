"""Describes the public Python names of whichever snfc is installed."""

import dataclasses
import inspect
import typing
from pathlib import Path

import networkx
import pydantic

import snfc
from released import FILES


def signature(function):
    """How it can be called. The keys of `**options: Unpack[...]` count as keywords."""
    found = {"requires": [], "async": inspect.iscoroutinefunction(function)}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.kind is p.VAR_POSITIONAL:
            found["*"] = True
        elif p.kind is p.VAR_KEYWORD:
            hint = p.annotation
            if isinstance(hint, str):
                hint = eval(hint, inspect.unwrap(function).__globals__)
            if typing.get_origin(hint) is typing.Unpack:
                keys = typing.get_args(hint)[0]
                found |= {f"({key})": {"keyword": True} for key in keys.__annotations__}
                found["requires"] += sorted(keys.__required_keys__)
            else:
                found["**"] = True
        else:
            found[f"({p.name})"] = facts = {}
            if p.kind is not p.KEYWORD_ONLY:
                facts["position"] = position
            if p.kind is not p.POSITIONAL_ONLY:
                facts["keyword"] = True
            if p.default is p.empty:
                found["requires"].append(p.name)
            else:
                facts["default"] = repr(p.default)
    return found


def constructor(cls):
    if not issubclass(cls, pydantic.BaseModel):
        return signature(cls.__init__)
    found = {"requires": []}
    for name, field in cls.model_fields.items():
        found[f"({name})"] = facts = {"keyword": True}
        if field.is_required():
            found["requires"].append(name)
        else:
            facts["default"] = repr(field.get_default(call_default_factory=True))
    return found


def is_ours(cls):
    return cls.__module__.partition(".")[0] == "snfc"


def members(sample):
    """What snfc gives an object. A field may become a property, so both are just attributes."""
    cls = type(sample)
    names = {name for base in filter(is_ours, cls.__mro__) for name in vars(base)}
    names |= {*getattr(sample, "__dict__", ()), *getattr(cls, "model_fields", ())}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    names -= set(dir(pydantic.BaseModel)) - set(getattr(cls, "model_fields", ()))
    found = {"attributes": []}
    for name in sorted(name for name in names if not name.startswith("_")):
        if inspect.isroutine(value := getattr(sample, name)):
            found[f"{name}()"] = signature(value)
        else:
            found["attributes"].append(name)
    return found


def relay_in_a_run(order):
    """A relay as a run makes it, and the result of that run."""
    seen = []

    class Seen(snfc.Relay):
        def encode(self, received):
            seen.append(self)
            return super().encode(received)

    problem = snfc.networks.diamond(2, field=order)
    result = snfc.run(problem, relays={"v1": Seen}, generations=200, seed=1, broker="embedded")
    assert result.ok, result.verdict
    return seen[0], result


def samples():
    """An object of each public class, and those that they hand out, by the way to reach them."""
    (relay, result), (binary, _) = relay_in_a_run(65521), relay_in_a_run(256)
    bounds = snfc.bounds("ring")
    graph = networkx.Graph([("a", "t"), ("b", "t"), ("x", "y")])
    imported = snfc.import_topology(graph, sink="t", sources=["a", "b"])
    faults = snfc.Faults.load(FILES / "faults.yaml")
    return {
        "Bound": bounds.bounds["cut_set"],
        "Bounds": bounds,
        "BrokerAddress": snfc.BrokerAddress(host="127.0.0.1", port=1),
        "Code": result.code,
        "Design": snfc.construct("ring"),
        "Faults": faults,
        "Faults.events[]": faults.events[0],
        "Faults.links[]": faults.links[0],
        "Imported": imported,
        "Imported.cuts[]": imported.cuts["a"],
        "Imported.dropped[]": imported.dropped[0],
        "InputError": snfc.InputError("cause"),
        "Problem": result.problem,
        "Problem.edges[]": result.problem.edges[0],
        "Problem.gf": result.problem.gf,
        "Relay": relay,
        "Relay.field, prime": relay.field,
        "Relay.field, binary": binary.field,
        "RunResult": result,
        "RunResult.bound": result.bound,
        "RunResult.decoded": result.decoded,
        "RunResult.latency_ms": result.latency_ms,
        "RunResult.traffic[]": result.traffic[0],
        "Tap": result.taps[0],
        "Verification": snfc.verify("ring", "ring"),
        "Witness": bounds.bounds["cut_set"].witness,
        "testing.Testbed": snfc.testing.Testbed(Path()),
    }


def described(value):
    if inspect.ismodule(value):
        return {name: described(getattr(value, name)) for name in value.__all__}
    if typing.is_typeddict(value):
        return {"keys": list(value.__annotations__), "requires": sorted(value.__required_keys__)}
    if not inspect.isclass(value):
        return signature(value) if callable(value) else repr(value)
    if not issubclass(value, Exception):
        return constructor(value)
    bases = [b.__name__ for b in value.__mro__[1:] if not is_ours(b) or b.__name__ in snfc.__all__]
    found = {"bases": bases, "exit_code": value.exit_code}
    return found | (constructor(value) if inspect.isfunction(value.__init__) else {})


def names():
    return described(snfc)


def objects():
    return {way: members(sample) for way, sample in samples().items()}
