"""Noticing that a run cannot go on, and saying why. No I/O: it is told how much time has passed."""

from collections.abc import Callable

from snfc.coding._errors import DeploymentError, listing
from snfc.orchestrator._coordinator import Coordinator
from snfc.orchestrator._plan import Plan

_REMINDER_SECONDS = 10


class Watchdog:
    """`external` workers are started by the user, who is told sooner which ones are missing."""

    def __init__(
        self, plan: Plan, coordinator: Coordinator, log: Callable[[str], None], *, external: bool
    ) -> None:
        self._plan, self._coordinator, self._log = plan, coordinator, log
        self._left = dict.fromkeys(coordinator.members, plan.timing.join_timeout)
        self._heard = dict.fromkeys(coordinator.members, 0)
        self._settled, self._stalled = 0, 0.0
        self._until_reminder = 2.0 if external else _REMINDER_SECONDS

    def excuse(self, number: int, seconds: float) -> None:
        """Allow a worker this much silence, once."""
        self._left[number] = seconds
        self._heard[number] = self._coordinator.members[number].heard
        self._stalled = min(self._stalled, -seconds)

    def absent(self) -> list[str]:
        """The workers that have never been heard."""
        return [m.name for m in self._coordinator.members.values() if not m.status]

    def check(self, elapsed: float) -> None:
        """Raise DeploymentError if a worker is lost, or nothing is decoded for too long."""
        coordinator, timing = self._coordinator, self._plan.timing
        lost = []
        for number, member in coordinator.members.items():
            if member.heard > self._heard[number]:
                self._heard[number], self._left[number] = member.heard, timing.patience
            self._left[number] -= elapsed
            if self._left[number] < 0:
                lost.append(member)
        if silent := [member.name for member in lost if member.status]:
            raise DeploymentError(f"lost {listing(silent)}: no sign of life, so dead or frozen")
        if lost:
            raise DeploymentError(f"{listing((m.name for m in lost), 30)} never joined the run")
        if absent := self.absent():
            self._until_reminder -= elapsed
            if self._until_reminder < 0:
                self._until_reminder = _REMINDER_SECONDS
                self._log(f"Waiting for {listing(absent, 30)}.")
            return
        if coordinator.settled > self._settled:
            self._settled, self._stalled = coordinator.settled, 0
        self._stalled += elapsed
        if self._stalled > self._plan.stall:
            raise DeploymentError(f"nothing was decoded for {self._stalled:.0f} s{self.suspects()}")

    def suspects(self) -> str:
        """What holds the run up, as the end of a sentence."""
        if absent := self.absent():
            return f"; still waiting for {listing(absent, 30)}"
        statuses = (member.status for member in self._coordinator.members.values())
        edges = sorted(edge - 1 for status in statuses if status for edge in status.struggling)
        network = self._plan.problem.network
        stuck = listing(network.ids(e for e in edges if 0 <= e < len(network.edges)))
        return f"; frames are not getting through on {stuck}" if stuck else ""
