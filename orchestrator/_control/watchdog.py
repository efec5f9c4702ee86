"""Noticing that a run cannot go on, and saying why. No I/O: it is told how much time has passed."""

from collections.abc import Callable

from snfc.coding._errors import DeploymentError, listing
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._topics import index_of

_REMINDER_SECONDS = 10
_FLOWING_SECONDS = 1.5
_BREAKS = 3  # so many in a row are no accident


class Watchdog:
    """`external` workers are started by the user, who is told sooner which ones are missing.

    A broker that is not `ours` may deny topics, or limit packets and connections, without a word.
    """

    def __init__(
        self,
        plan: Plan,
        coordinator: Coordinator,
        log: Callable[[str], None],
        *,
        external: bool,
        ours: bool,
    ) -> None:
        self._plan, self._coordinator, self._log = plan, coordinator, log
        self._external, self._ours = external, ours
        self._left = dict.fromkeys(coordinator.members, plan.timing.join_timeout)
        self._heard = dict.fromkeys(coordinator.members, 0)
        self._settled, self._stalled = 0, 0.0
        self._until_reminder = 2.0 if external else _REMINDER_SECONDS
        self._told: str | None = None
        self._denied = f"the broker's access rules may deny topics under snfc/{plan.run}/"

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
            cause = "dead or frozen" if self._ours else "dead, frozen or cut off from the broker"
            raise DeploymentError(f"lost {listing(silent)}: no sign of life, so {cause}")
        if lost:
            names = listing((member.name for member in lost), 30)
            raise DeploymentError(f"{names} never joined the run{self._why_absent()}")
        if absent := self.absent():
            self._until_reminder -= elapsed
            if self._until_reminder < 0:
                self._until_reminder = _REMINDER_SECONDS
                why = "" if self._external else self._why_absent()
                self._log(f"Waiting for {listing(absent, 30)}{why}.")
            return
        if (cut_off := self._cut_off()) != self._told:
            self._told = cut_off
            if cut_off and self._external:
                self._log(f"Waiting, since {cut_off}.")
        if coordinator.settled > self._settled:
            self._settled, self._stalled = coordinator.settled, 0
        self._stalled += elapsed
        if self._stalled > self._plan.stall:
            raise DeploymentError(f"nothing was decoded for {self._stalled:.0f} s{self.suspects()}")

    def suspects(self) -> str:
        """What holds the run up, as the end of a sentence."""
        coordinator, network = self._coordinator, self._plan.problem.network
        if absent := self.absent():
            return f"; still waiting for {listing(absent, 30)}{self._why_absent()}"
        if self._settled and self._stalled < _FLOWING_SECONDS:
            return ", though blocks were still getting through"
        if cut_off := self._cut_off():
            return f"; {cut_off}"
        if coordinator.breaks >= _BREAKS:
            broke = f"; the run was interrupted {coordinator.breaks:,} times in a row"
            return broke + self._hint("the broker may limit the size of packets or their rate")
        if deaf := coordinator.unconfirmed():
            return f"; no command is obeyed by {listing(deaf)}{self._hint(self._denied)}"
        members = coordinator.members.values()
        edges = sorted(index_of(edge) for m in members if m.status for edge in m.status.struggling)
        stuck = network.ids(edge for edge in edges if 0 <= edge < len(network.edges))
        stuck += [f"the input of {name}" for name in coordinator.unfed()]
        where = f"; frames are not getting through on {listing(stuck)}" if stuck else ""
        if self._plan.faults.links or any(member.down for member in members):
            return where
        return where + self._hint(f"{self._denied}, or it may drop large messages")

    def _cut_off(self) -> str | None:
        """Who cannot reach the broker of an edge."""
        parties = {m.name: m.status.cut_off for m in self._coordinator.members.values() if m.status}
        parties["the orchestrator"] = self._coordinator.cut_off
        url = next(filter(None, parties.values()), None)
        names = listing(name for name, own in parties.items() if own == url)
        return url and f"{names} cannot reach the broker {url}"

    def _why_absent(self) -> str:
        count = len(self._coordinator.members)
        capped = f"cap connections below the {count + 1:,} that this run needs"
        if len(self.absent()) == count:
            cause = f"{self._denied}, or it may {capped}"
        else:
            cause = f"the broker may {capped}, or deny their topics"
        return self._hint(f"if they are running, {cause}" if self._external else cause)

    def _hint(self, cause: str) -> str:
        return "" if self._ours else f" ({cause})"
