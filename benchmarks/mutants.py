"""Which small changes to the checks go unnoticed: `python benchmarks/mutants.py [FILE ...]`.

It needs `pip install -e '.[test]' cosmic-ray` and `fork`. The mutants are cosmic-ray's, without the
far-fetched operators, and omissions of statements and conditions. Each is made in the memory of a
forked process, which runs the tests that reach its lines. It writes no file of the checkout.

It prints each survivor, and a table. A mutant that hangs counts as killed. One that is not Python,
or stands outside any function or constant, such as the default of a field, is not run.
"""

import __future__

import argparse
import ast
import copy
import gc
import os
import random
import re
import resource
import signal
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import NamedTuple

import parso
import pytest
from _pytest.runner import runtestprotocol
from cosmic_ray import plugins

ROOT = Path(__file__).resolve().parents[1]
JUDGING = "verdict", "audit", "judge", "summary", "taps", "truth"
CHECKS = "conformance", "keys", "samples", "statistics", "attack", "leakage", "scan", "verify"
FILES = [
    *(f"orchestrator/_judging/{name}.py" for name in JUDGING),
    "orchestrator/_control/overhearing.py",
    *(f"coding/_checks/{name}.py" for name in CHECKS),
    "nodes/_keys.py",
]
TESTS = ["tests/judging", "tests/coding/core/test_verification.py"]
OPERATORS = re.compile(
    "AddNot|ZeroIteration|NumberReplacer|With(True|False|And|Or|Continue|Break)$|Delete_(Not|USub)"
    "|Delete_Invert|_(Add_Sub|Sub_Add|Mul_Add|Mul_FloorDiv|Div_Mul|FloorDiv_Mul|Pow_Mul|Mod_Mul"
    "|BitOr_BitAnd|BitAnd_BitOr|LShift_RShift|Eq_NotEq|NotEq_Eq|NotEq_Lt|NotEq_Gt|Lt_LtE|LtE_Lt"
    "|Gt_GtE|GtE_Gt|Lt_Gt|Gt_Lt|LtE_GtE|GtE_LtE|Is_IsNot|IsNot_Is)$"
)
OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}


class Mutant(NamedTuple):
    """`new` takes the place of the text from `start` to `end`, which are (line, column)."""

    start: tuple[int, int]
    end: tuple[int, int]
    new: str

    def apply(self, lines):
        (first, left), (last, right) = self.start, self.end
        changed = lines[first - 1][:left] + self.new + lines[last - 1][right:]
        return [*lines[: first - 1], *changed.splitlines(keepends=True), *lines[last:]]


def walk(node):
    yield node
    for child in getattr(node, "children", ()):
        yield from walk(child)


def span(node):
    return (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)


def omissions(node):
    """What cosmic-ray does not try: something is left out, or a name becomes its opposite."""
    called = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    stored = isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript)
    if called or stored or isinstance(node, ast.AugAssign | ast.Raise):
        yield Mutant(*span(node), "pass")
    elif isinstance(node, ast.If) and not isinstance(node.test, ast.BoolOp):
        yield Mutant(*span(node.test), "False")
    elif isinstance(node, ast.BoolOp):
        for value in node.values:
            yield Mutant(*span(value), str(isinstance(node.op, ast.And)))
    elif isinstance(node, ast.Call):
        _, (line, column) = span(node.func)
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
        if name in OPPOSITES:
            yield Mutant((line, column - len(name)), (line, column), OPPOSITES[name])


def mutants_of(source):
    operators = [plugins.get_operator(n)() for n in plugins.operator_names() if OPERATORS.search(n)]
    hints = []
    for node in ast.walk(ast.parse(source)):
        if hint := getattr(node, "annotation", None) or getattr(node, "returns", None):
            hints.append(span(hint))
        yield from omissions(node)
    for node in walk(parso.parse(source)):
        if any(start <= node.start_pos < end for start, end in hints):
            continue
        for operator in operators:
            for index, _ in enumerate(operator.mutation_positions(node)):
                twin = copy.deepcopy(node, {id(node.parent): node.parent})
                new = operator.mutate(twin, index).get_code(include_prefix=False)
                new = re.sub(r"^if not (\w+ := .*):$", r"if not (\1):", new, count=1, flags=re.M)
                yield Mutant(node.start_pos, node.end_pos, new)


class Target:
    """One source file, and the functions that were loaded from it."""

    def __init__(self, name):
        self.name, source = name, (ROOT / name).read_text()
        self.module = import_module("snfc." + name.removesuffix(".py").replace("/", "."))
        self.lines = [*source.splitlines(keepends=True), "\n"]
        tree = ast.parse(source)
        self.units = [u for n in tree.body for u in (n.body if type(n) is ast.ClassDef else [n])]
        self.constants = [node for node in tree.body if isinstance(node, ast.Assign)]
        self.statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
        self.functions = {
            each.__code__.co_firstlineno: each
            for each in gc.get_objects()
            if type(each) is FunctionType and each.__code__.co_filename == self.module.__file__
            if "<" not in each.__qualname__
        }

    def unit(self, mutant):
        """The function or constant that holds a mutant."""
        for unit in self.units:
            if unit.lineno <= mutant.start[0] <= unit.end_lineno:
                return unit if type(unit) is ast.FunctionDef or unit in self.constants else None
        return None

    def reach(self, mutant):
        """The lines of which a test has to run one to meet the mutant."""
        if self.unit(mutant) in self.constants:
            return range(len(self.lines))
        around = (s for s in self.statements if s.lineno <= mutant.start[0] <= s.end_lineno)
        inner = max(around, key=lambda statement: statement.lineno)
        return range(inner.lineno, inner.end_lineno + 1)

    def compiled(self, mutant):
        """The changed function or constant, or None if there is none or it is not Python."""
        unit, lines = self.unit(mutant), mutant.apply(self.lines)
        if not unit:
            return None
        last = unit.end_lineno + len(lines) - len(self.lines)
        text = "if True:\n" * bool(unit.col_offset) + "".join(lines[unit.lineno - 1 : last])
        try:
            return compile(text, "mutant", "exec", __future__.annotations.compiler_flag)
        except SyntaxError:
            return None

    def install(self, mutant):
        unit, made = self.unit(mutant), {}
        exec(self.compiled(mutant), vars(self.module), made)
        ((name, new),) = made.items()
        if unit in self.constants:
            old = getattr(self.module, name)
            for key, module in list(sys.modules.items()):
                if key.startswith("snfc") and vars(module).get(name) is old:
                    setattr(module, name, new)
        else:
            old = self.functions[min(node.lineno for node in (unit, *unit.decorator_list))]
            for part in "__code__", "__defaults__", "__kwdefaults__":
                setattr(old, part, getattr(new, part))

    def show(self, mutant):
        pairs = zip(self.lines, "".join(mutant.apply(self.lines)).splitlines(), strict=False)
        changed = (
            f"{line}: {new.strip()}"
            for line, (old, new) in enumerate(pairs, 1)
            if old.strip() != new.strip()
        )
        return f"{self.name}:{next(changed, mutant.start)}"


def passes(item):
    item.repr_failure = item._repr_failure_py = lambda *_, **__: ""  # tracebacks are slow to make
    return not any(report.failed for report in runtestprotocol(item, log=False))


class Campaign:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, options):
        self.options, self.seconds = options, {}
        self.reached = defaultdict(set)  # the tests, by file and line

    def pytest_runtestloop(self, session):
        self.items = session.items
        targets = [Target(name) for name in self.options.files or FILES]
        self.trace({target.module.__file__ for target in targets})
        gc.freeze()
        rows = [self.examine(target) for target in targets]
        print(
            "\n| File | Mutants | Run | Killed | Of those, hung | Survived |\n" + "|---" * 6 + "|"
        )
        print(*rows, sep="\n")
        return True

    def trace(self, files):
        def lines(frame, _event, _argument):
            self.reached[frame.f_code.co_filename, frame.f_lineno].add(index)
            return lines

        for index, item in enumerate(self.items):
            start = time.process_time()
            sys.settrace(lambda frame, *_: lines if frame.f_code.co_filename in files else None)
            passed = passes(item)
            sys.settrace(None)
            self.seconds[index] = time.process_time() - start
            if not passed:
                pytest.exit(f"{item.nodeid} fails without any mutant", 1)

    def examine(self, target):
        mutants = sorted(set(mutants_of("".join(target.lines))))
        chosen = [mutant for mutant in mutants if target.compiled(mutant)]
        if self.options.again:
            listed = self.options.again.read_text().splitlines()
            chosen = [mutant for mutant in chosen if target.show(mutant) in listed]
        size = min(len(chosen), self.options.sample or len(chosen))
        counts, kills = Counter(), Counter()
        for mutant in sorted(random.Random(0).sample(chosen, size)):
            lines = target.reach(mutant)
            tests = set().union(*(self.reached[target.module.__file__, n] for n in lines))
            order = sorted(tests, key=lambda i: self.seconds[i] / (1 + kills[i]) ** 2)
            outcome, killer = self.attempt(target, mutant, order)
            counts[outcome] += 1
            kills[killer] += 1
            if outcome == "survived":
                print(target.show(mutant), flush=True)
        numbers = len(mutants), size, size - counts["survived"], counts["hung"], counts["survived"]
        row = f"| {target.name} | {' | '.join(map(str, numbers))} |"
        print(row, file=sys.stderr, flush=True)
        return row

    def attempt(self, target, mutant, order):
        """What became of a mutant, and the last test that it met."""
        read, write = os.pipe()
        if not (child := os.fork()):
            status = 2
            try:
                resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
                import_module("snfc.nodes._keys")._THREAD = ThreadPoolExecutor(1)  # lost in a fork
                target.install(mutant)
                status = 1
                for index in order:
                    os.write(write, b"%d " % index)
                    signal.setitimer(signal.ITIMER_PROF, 1 + 5 * self.seconds[index])
                    signal.alarm(120)
                    if not passes(self.items[index]):
                        break
                else:
                    status = 0
            finally:
                os._exit(status)
        os.close(write)
        with os.fdopen(read) as pipe:
            met = pipe.read().split()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status == 2:
            print(f"could not be loaded: {target.show(mutant)}", file=sys.stderr)
        outcome = "survived" if not status else "hung" if status < 0 else "killed"
        return outcome, int(met[-1]) if met and status else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="paths from the root of the checkout")
    parser.add_argument("--sample", type=int, help="run so many mutants of each file, seeded")
    parser.add_argument("--again", type=Path, help="run only the survivors in this earlier output")
    parser.add_argument("--tests", nargs="+", default=TESTS)
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.dont_write_bytecode = True
    flags = ["-qs", "--assert=plain", "--timeout=0", "-p", "no:cacheprovider"]
    paths = [str(ROOT / path) for path in arguments.tests]
    sys.exit(pytest.main([*flags, *paths], plugins=[Campaign(arguments)]))
