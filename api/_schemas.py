"""JSON Schemas of the files, for editors."""

import importlib
from typing import Any

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.document import FORMAT

# Imported only when asked for, since the last two bring the orchestrator with them.
_DOCUMENTS = {
    "problem": ("snfc.coding._model.problem", "Problem"),
    "code": ("snfc.coding._model.code", "Code"),
    "faults": ("snfc.orchestrator._planning.faults", "Faults"),
    "result": ("snfc.orchestrator._judging.result", "RunResult"),
}


def json_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema (draft 2020-12) of a "problem", "code", "faults" or "result" file.

    It describes keys and types. What depends on other values, such as a cycle or the length of a
    row, is checked only when the file is loaded.

    >>> json_schema("code")["required"]
    ['field']
    """
    if kind not in _DOCUMENTS:
        raise InputError(unknown("kind of file", kind, _DOCUMENTS))
    module, name = _DOCUMENTS[kind]
    document = getattr(importlib.import_module(module), name)
    schema = document.model_json_schema(mode="serialization" if kind == "result" else "validation")
    schema["description"] = f"A {kind} file of snfc."
    versions = [*range(FORMAT, document.newest_format + 1)]
    schema["properties"]["format"] = {"enum": versions, "description": "The version of the format."}
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
