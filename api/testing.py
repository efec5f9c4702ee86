"""For integration tests: assertions that say what went wrong, and the `snfc_testbed` fixture."""

from pathlib import Path
from typing import Unpack

from snfc._api import RunKeywords, run, run_async
from snfc.coding._errors import counted, listing
from snfc.coding._files.text import PathLike
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.verdict import Ground, tap_names

__all__ = ["Testbed", "assert_decodes", "assert_leaks", "assert_secure"]

_SHOWN = 10
_THOROUGH: RunKeywords = {"taps": "all", "audit": "all"}


def assert_decodes(result: RunResult) -> None:
    """Fail unless the run finished and the sink got every generation right."""
    __tracebackhide__ = True
    decoded = result.decoded
    if result.failure:
        raise AssertionError(f"the run failed: {result.failure}")
    if result.withheld:
        raise AssertionError(f"real rows were held back: {'; '.join(result.objections[:3])}")
    if decoded.missing or not result.judgement.decoded:
        cause = "" if result.decodable else "; the code cannot be decoded"
        raise AssertionError(
            f"of {counted(result.generations, 'generation')} the sink got {decoded.wrong:,} wrong "
            f"and missed {decoded.missing:,}{cause}"
        )


def assert_secure(result: RunResult) -> None:
    """Fail unless the sink decoded, and leakage was measured on every tap and found to be none,
    and the audit cleared its nodes.

    A run with no tap, or with too little traffic to measure, fails: unknown is not secure.
    """
    __tracebackhide__ = True
    verdict = result.judgement
    if found := verdict.because(Ground.LEAK, Ground.DEPARTURE, Ground.ALARM):
        lines = [f"{reason.tap or 'audit'}: {reason.text}" for reason in found]
        more = [f"and {len(lines) - _SHOWN} more"] if len(lines) > _SHOWN else []
        raise AssertionError("\n  ".join(["not secure:", *lines[:_SHOWN], *more]))
    assert_decodes(result)
    if verdict.because(Ground.UNTAPPED):
        raise AssertionError("nothing was tapped, so secrecy was not tested")
    if unmeasured := tap_names(verdict.because(Ground.UNMEASURED, Ground.MISSED)):
        raise AssertionError(f"too few generations to measure leakage on {listing(unmeasured)}")
    if verdict.outcome != "pass":
        raise AssertionError(
            " ".join(["the tapped edges held, but others may not:", result.verdict, *result.notes])
        )


def assert_leaks(result: RunResult, *edges: str) -> None:
    """Fail unless a leak was found: on exactly these `edges` together, if any are named.

    For a spy, name the nodes of its coalition.
    """
    __tracebackhide__ = True
    leaking = [tap.nodes or tap.edges for tap in result.taps if tap.leaks]
    if not edges and result.judgement.because(Ground.LEAK):
        return
    if not any(set(found) == set(edges) for found in leaking):
        where = f" on {','.join(edges)}" if edges else ""
        others = listing(map(",".join, leaking)) or "none"
        tapped = listing(tap.name for tap in result.taps) or "nothing"
        raise AssertionError(f"no leak was found{where}; tapped: {tapped}; leaking: {others}")


class Testbed:
    """Runs codes for one test, and saves each result in `folder` for `snfc report`."""

    __test__ = False
    assert_decodes = staticmethod(assert_decodes)
    assert_secure = staticmethod(assert_secure)
    assert_leaks = staticmethod(assert_leaks)

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.results: list[RunResult] = []

    def run(
        self,
        problem: Problem | PathLike,
        code: Code | PathLike | None = None,
        **options: Unpack[RunKeywords],
    ) -> RunResult:
        """`snfc.run`, by default with every set and coalition tried and every node audited."""
        return self._keep(run(problem, code, **(_THOROUGH | options)))

    async def run_async(
        self,
        problem: Problem | PathLike,
        code: Code | PathLike | None = None,
        **options: Unpack[RunKeywords],
    ) -> RunResult:
        """`run` on the test's event loop."""
        return self._keep(await run_async(problem, code, **(_THOROUGH | options)))

    def _keep(self, result: RunResult) -> RunResult:
        self.results.append(result)
        path = self.folder / f"result-{len(self.results)}.json"
        result.save(path)
        print(f"{result.verdict} For a picture: snfc report {path} -o report.html")
        return result
