"""The rule for what crosses a package's border: `python .ci/interfaces.py PACKAGE`.

Each package below PACKAGE has an `__init__.py` that holds a docstring and `__all__`, and nothing
else. `__all__` lists exactly those of its modules and sub-packages that are imported from outside
it. So an import must be allowed by each border that it crosses on its way in.
"""

import ast
import importlib.util
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import grimp


def outside_uses(graph: grimp.ImportGraph) -> dict[str, dict[str, str]]:
    """For each package, the children that are imported from outside, each with one importer."""
    uses: dict[str, dict[str, str]] = defaultdict(dict)
    for importer in sorted(graph.modules):
        for imported in graph.find_modules_directly_imported_by(importer):
            package, _, child = imported.rpartition(".")
            while package and not f"{importer}.".startswith(f"{package}."):
                uses[package].setdefault(child, importer)
                package, _, child = package.rpartition(".")
    return uses


def faults(file: Path, children: set[str], used: dict[str, str]) -> Iterator[str]:
    tree = ast.parse(file.read_text("utf-8"))
    if not ast.get_docstring(tree):
        yield "no docstring says what the package is for"
    listed = None
    for statement in tree.body[ast.get_docstring(tree) is not None :]:
        match statement:
            case ast.Assign([ast.Name("__all__")], ast.List() as names):
                listed = set(ast.literal_eval(names))
            case _:
                yield f"line {statement.lineno} is code, which every importer would have to load"
    listed = listed or set()
    for name in sorted(used.keys() - listed):
        yield f"{used[name]} imports {name}, which is not listed"
    for name in sorted(listed - used.keys()):
        yield f"{name} is listed, but {'no one outside uses it' if name in children else 'missing'}"


def main(root: str) -> int:
    spec = importlib.util.find_spec(root)
    assert spec and spec.origin, f"{root} is not on the path"
    top = Path(spec.origin).parent
    graph = grimp.build_graph(root, cache_dir=None)
    uses, status = outside_uses(graph), 0
    for package in sorted(graph.modules - {root}):
        file = top.joinpath(*package.split(".")[1:], "__init__.py")
        if not file.exists():
            continue
        children = {child.rpartition(".")[2] for child in graph.find_children(package)}
        if found := list(faults(file, children, uses[package])):
            print(f"{file.resolve()}:", *found, sep="\n  ")
            print(f"  Today's imports need: __all__ = {json.dumps(sorted(uses[package]))}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
