"""From captures to a verdict.

"No leak" is said only of edges that were heard whole, and whose frames fit the code. Where the
capture cannot answer, that is an InputError, unless a leak was found all the same.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._checks.attack import Attacks, SparseEncoder, plan_attack
from snfc.coding._checks.keys import TappedKeys
from snfc.coding._checks.leakage import Exposure, describe_leak
from snfc.coding._errors import InputError, counted, listing, unknown
from snfc.coding._files.text import PathLike
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.coding._model.problem import Problem
from snfc.formats._captures.reading import CaptureFile, Reading
from snfc.formats._captures.spool import spool
from snfc.formats._tables.output import require_table_name
from snfc.orchestrator._eavesdropping.bypass import Bypass
from snfc.orchestrator._eavesdropping.findings import Eavesdropping
from snfc.orchestrator._eavesdropping.heard import PREFIX, SCHEMA, Heard, Series
from snfc.orchestrator._eavesdropping.revealed import Revealed
from snfc.orchestrator._judging.evidence import Evidence, Tap
from snfc.orchestrator._judging.replay import Replay
from snfc.orchestrator._judging.taps import TapJudge
from snfc.orchestrator._planning.plan import EavesdropperPlan
from snfc.protocols._frames import Capture
from snfc.protocols._topics import position_of

_SAMPLED = 4096  # generations from the start of each block, on which the traffic is tested
_OLD_RESULT = "the result is from an earlier snfc, and does not say which generations a block held"


def eavesdrop(
    problem: Problem,
    code: Code,
    captures: Sequence[CaptureFile],
    *,
    result: Evidence | None = None,
    run: str | None = None,
    output: PathLike | None = None,
) -> Eavesdropping:
    """Of several runs, the worst is reported, unless `result` or `run` names one."""
    linear = bind(problem, code)
    if not captures:
        raise InputError("name at least one capture")
    if output is not None:
        require_table_name(output)
    replay = None
    if result:
        _require_same(linear, result, run)
        run, replay = result.run, Replay(result, result.timeline) if result.timeline else None
        if not replay and output is not None:
            raise InputError(f"{_OLD_RESULT}; without it, the table holds field elements")
    reading = Reading()
    with spool(SCHEMA) as database:
        heard = Heard(database, linear, replay)
        for publish in reading.publishes(captures, PREFIX):
            heard.add(publish.topic, publish.payload)
        try:
            cases = [
                _Case(linear, heard, each, result, replay) for each in _series(heard, run, replay)
            ]
            case = _worst(cases, reading)
        except InputError as error:
            error.cause = " ".join([f"{error.cause}.", *reading.notes]).removesuffix(".")
            raise
        notes = [*reading.notes, *case.notes()]
        if others := [each for each in heard.runs if each != case.series.run]:
            which = "was not attacked" if run else "is no worse, or does not fit; --run picks one"
            notes.append(f"The capture also holds run {listing(others, 4)}, which {which}.")
        if not heard.runs[case.series.run].epochs <= set(case.series.epochs):
            notes.append("The capture also holds another use of the same prepared files.")
        rows = None
        if output is not None and case.revealed and not case.departures:
            rows, remarks = case.revealed.write(output, heard, case.series)
            notes += remarks
        elif output is not None:
            why = (
                "the symbols do not fit the code"
                if case.revealed
                else "the code reveals nothing here"
            )
            notes.append(f"No table was written, since {why}.")
        return Eavesdropping(
            run=case.series.run,
            edges=linear.network.ids(case.edges),
            generations=case.generations(),
            predicted=case.predicted,
            measured=case.measured,
            leaks=bool(case.findings),
            revealed=case.revealed.headings if case.revealed else [],
            findings=case.findings,
            alarms=case.alarms,
            taps=case.taps,
            frames={linear.network.edges[edge].id: case.frames[edge] for edge in case.edges},
            packets=reading.packets,
            tls=reading.tls,
            cut_short=reading.cut_short,
            inputs=case.bypass.inputs,
            dealt_keys=case.bypass.keys,
            rows=rows,
            notes=notes,
            problem=problem,
            code=code,
        )


def _require_same(code: LinearCode, result: Evidence, run: str | None) -> None:
    """The secret and the wiretap sets may differ, since they change no symbol."""
    ran = bind(result.problem, result.code)
    if run not in (None, result.run):
        raise InputError(f"--run names {run}, but the result is that of run {result.run}")
    ours, theirs = (
        (each.field.order, each.field.polynomial, each.network.edges, each.problem.sources)
        for each in (code, ran)
    )
    demands = (
        [(d.node, d.function.tolist()) for d in each.problem.demands] for each in (code, ran)
    )
    held = code.network.holder == ran.network.holder
    if ours != theirs or not held or next(demands) != next(demands):
        raise InputError("the result is that of a run on another problem")
    if not (
        np.array_equal(code.message_columns, ran.message_columns)
        and code.shares == ran.shares
        and (code.edge_symbols, code.dimension) == (ran.edge_symbols, ran.dimension)
        and not len(code.sparse_vectors.unlike(ran.sparse_vectors))
    ):
        raise InputError(
            "the result is that of a run of another code; leave out --code to use that"
        )


def _series(heard: Heard, run: str | None, replay: Replay | None) -> list[Series]:
    if run is None or not heard.runs:
        return [series for each in list(heard.runs) for series in heard.series(each)]
    if run not in heard.runs:
        raise InputError(
            f"the capture holds nothing of that run: {unknown('run', run, heard.runs)}"
        )
    epochs = heard.runs[run].epochs
    if replay and epochs and not any(epoch in replay.epochs for epoch in epochs):
        raise InputError("the capture and the result are of different uses of the prepared files")
    return [Series(run, replay.epochs)] if replay else heard.series(run)


def _worst(cases: list["_Case"], reading: Reading) -> "_Case":
    sound = [case for case in cases if not case.misfit]
    if found := [case for case in sound if case.findings or case.alarms]:
        return max(
            found, key=lambda case: (bool(case.findings), case.predicted, case.frames.total())
        )
    for case in cases:
        if doubt := case.misfit or case.doubt():
            pick = f" (run {case.series.run}; --run picks another)" if len(cases) > 1 else ""
            raise InputError(doubt + pick)
    if not any(case.edges for case in sound):
        beside = "".join(f". {note[:-1]}" for case in sound[:1] for note in case.bypass.notes())
        packets = counted(reading.packets, "packet")
        raise InputError(f"no edge was heard in {packets}, so there is no verdict{beside}")
    if reading.damaged:
        raise InputError("no leak was found, but not all could be read, so there is no verdict")
    return max(sound, key=lambda case: case.frames.total())


class _Case:
    """The attack on one series. The edges that were heard may differ from block to block.

    `departures` are signs that the symbols were not made by the code with sound keys. With the
    run's result they are alarms. Without it the likelier cause is the wrong code: a `misfit`.
    """

    def __init__(
        self,
        code: LinearCode,
        heard: Heard,
        series: Series,
        result: Evidence | None,
        replay: Replay | None,
    ) -> None:
        self.series = series
        self._code, self._heard, self._result, self._replay = code, heard, result, replay
        self._traffic = heard.runs[series.run]
        self._sets: Counter[EdgeSet] = Counter()  # the generations heard on just these edges
        self.frames: Counter[EdgeIndex] = Counter()
        self._ambiguous = self._unplaced = 0
        for block in heard.blocks(series):
            self._sets[block.edges] += block.generations
            self.frames.update(block.edges)
            self._ambiguous += block.ambiguous
            self._unplaced += not block.place
        self.edges = tuple(sorted(self.frames))
        real = replay.real if replay else None
        self.bypass = Bypass(code, self._traffic, real=bool(real))
        self.predicted, worst = self._worst_set()
        self.revealed = (
            Revealed(code, plan_attack(code, worst).claim, real) if self.predicted else None
        )
        self.departures: list[str] = []
        self._key_alarms: list[str] = []
        self.taps = [self._tap(edges) for edges in self._cover(worst)]
        self.findings = [
            *(text for tap in self.taps for text in tap.findings),
            *self.bypass.findings(),
        ]
        alarms = [*self.departures, *(text for tap in self.taps for text in tap.alarms)]
        alarms += self._key_alarms
        self.misfit = None if result else self._misfit(alarms)
        if self._ambiguous:  # if their keys are the same, their difference has none
            blocks = counted(self._ambiguous, "block")
            alarms.append(f"{blocks} came in several versions within one epoch, and went unused")
        alarms += [] if self.findings else self.bypass.alarms(self.edges)
        self.alarms = list(dict.fromkeys(alarms))

    @property
    def measured(self) -> int | None:
        """0 only if every edge was measured."""
        each = [tap.measured for tap in self.taps]
        return max(filter(None, each), default=0 if each and None not in each else None)

    def generations(self) -> int:
        """Each once, and with the run's result without the test generations."""
        wanted, count = self.revealed.known_from if self.revealed else bool, 0
        for block, repeated in self._heard.distinct(self.series, wanted):
            if not block.place:
                count += block.generations
            elif not block.place.probe:
                count += block.place.generations - repeated
        return count

    def doubt(self) -> str | None:
        """A frame that is not whole is of no use here, but an attacker would read what is left."""
        broken = self._traffic.broken
        if broken and (leak := describe_leak(self._code, tuple(sorted({*self.edges, *broken})))):
            return (
                f"frames of {listing(self._code.network.ids(sorted(broken)))} are incomplete or "
                f"damaged, and {leak}, so there is no verdict"
            )
        if broken and not self.edges:
            names = listing(self._code.network.ids(sorted(broken)))
            return f"no frame of {names} was heard whole, so there is no verdict"
        return None

    def notes(self) -> list[str]:
        code, notes, broken = self._code, self.bypass.notes(), self._traffic.broken
        if broken:
            names = listing(code.network.ids(sorted(broken)))
            notes.append(
                f"Left out as incomplete or damaged: {counted(broken.total(), 'frame')} of {names}."
            )
        if self._replay and self._unplaced:
            notes.append(
                f"Left out of the table and the tests: {counted(self._unplaced, 'block')} of which "
                "the result has no record."
            )
        if self._leak_of_all > self.predicted:
            notes.append(
                "No block was heard on all these edges in one epoch. If one were, "
                f"{describe_leak(code, self.edges)}."
            )
        if self.edges and not self.findings and not self._leak_of_all:
            everything = code.field.eye(len(code.problem.sources))
            exposure = Exposure.of_code(code, everything, self.edges)
            if count := exposure.leak(exposure.all_edges):
                notes.append(
                    f"These edges carry {counted(count, 'symbol')} of the messages without a key, "
                    "but none of the problem's secret. With `secret: identity` that is a leak."
                )
        if not self._result:
            notes.append(
                "Frames do not say which code made them. The run's result would confirm this one, "
                "and have the leak measured."
            )
        elif not self._replay:
            notes.append(f"Nothing was measured: {_OLD_RESULT}.")
        elif self.measured is None and self.edges:
            notes.append("Too few test generations were heard to measure the leak.")
        return notes

    @cached_property
    def _exposure(self) -> Exposure:
        return Exposure.of_code(self._code)

    @cached_property
    def _leak_of_all(self) -> int:
        return self._exposure.leak(self.edges) if self.edges else 0

    @cached_property
    def _largest_first(self) -> list[EdgeSet]:
        return sorted(self._sets, key=lambda edges: (-len(edges), -self._sets[edges]))

    def _worst_set(self) -> tuple[int, EdgeSet]:
        most, worst = 0, next(iter(self._largest_first), ())
        for edges in self._largest_first:
            if most == self._leak_of_all:
                break
            if (leak := self._exposure.leak(edges)) > most:
                most, worst = leak, edges
        return most, worst

    def _cover(self, worst: EdgeSet) -> list[EdgeSet]:
        """Sets that were heard together, so chosen that each edge is tested in one at least."""
        sets, covered = [], set[EdgeIndex]()
        for edges in worst, *self._largest_first:
            if not covered.issuperset(edges):
                sets.append(edges)
                covered.update(edges)
        return sets

    def _tap(self, edges: EdgeSet) -> Tap:
        """Test the traffic as a run does. Without the messages, keys and relations still show."""
        code, shares = self._code, len(self.edges)
        judge = TapJudge(code, EavesdropperPlan.on(edges), shares)
        attack, keys = Attacks(code, [edges]), TappedKeys(code, list(edges), shares)
        relations = SparseEncoder(
            code.field,
            np.vstack(
                [
                    code.field.zeros(1, len(edges) * code.edge_symbols),
                    linalg.left_kernel(code.field, code.vectors_of(edges)),
                ]
            ),
        )
        related = True
        for block, repeated in self._heard.distinct(self.series, set(edges).issubset):
            symbols = self._heard.symbols(block, edges)[:, :, :_SAMPLED]
            related = related and not relations(list(symbols.reshape(-1, symbols.shape[2]))).any()
            # Whatever the messages are, a symbol with a sound key in it is uniform.
            keys.add(symbols, [code.field.zeros(symbols.shape[2])] * code.message_columns.size)
            known = (
                self._replay and block.place and not repeated and self._replay.messages(block.place)
            )
            if known:
                symbols = symbols[:, :, : len(known[0])]
                guesses = attack.guess(dict(zip(edges, symbols, strict=True)))
                capture = Capture(block.number, [*map(position_of, edges)], symbols, guesses)
                judge.add(capture, [row[:_SAMPLED] for row in known], uniform=True)
        tap = judge.taps(Counter(frames=sum(self.frames[edge] for edge in edges)))[0]
        names = listing(tap.edges)
        if not related:
            self.departures.append(f"the symbols on {names} are not related as the code says")
        if tap.predicted and tap.attack_success not in (None, 1):
            self.departures.append(f"the symbols on {names} do not give the test messages back")
        self._key_alarms += [] if tap.alarms else keys.alarms().values()
        return tap

    def _misfit(self, alarms: list[str]) -> str | None:
        if self._traffic.misfit:
            return f"the frames do not fit this problem and code: {self._traffic.misfit}"
        if alarms:
            return (
                f"the frames do not fit this problem and code: by these, {alarms[0]}. If the run "
                "did use them, a node is at fault, and --result measures what leaks"
            )
        return None
