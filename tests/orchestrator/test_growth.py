"""Cost grows in step with the network. It is counted in frames and calls, never timed."""

import sys

import pytest

import snfc
from snfc.nodes._node import Node
from snfc.orchestrator._deployment.roster import Roster
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.planner import make_plan
from snfc.orchestrator._planning.sizing import Load
from snfc.protocols._config import BrokerAddress
from snfc.protocols._control import Command, Status
from snfc.protocols._frames import MAX_FRAME_BYTES, Kind
from snfc.protocols._topics import Channel, control


def calls_for_each_frame(relays):
    """Of a sink that gets eight blocks on each edge in turn, and acknowledges them."""
    plan = make_plan(snfc.networks.tree(relays, 1, 2), None, RunOptions(generations=10**6))
    config = Roster(plan, BrokerAddress(host="127.0.0.1", port=1)).workers[plan.node_numbers["t"]]
    sink, frames = Node(config), plan.frame_format
    sink.connected(0)
    session = Status.model_validate_json(sink.outbox.pop()[1]).session
    command = Command(session=session, revision=1, epoch=1, first_block=0)
    sink.receive(control(plan.run, config.number), command.model_dump_json().encode(), 0)
    arriving = [
        (
            Channel("edge", port.edge).data(plan.run),
            frames.pack(Kind.SYMBOLS, (1, port.edge, block), (1, 4), bytes(8)),
        )
        for block in range(8)
        for port in config.incoming
    ]
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        for number, (topic, data) in enumerate(arriving):
            sink.receive(topic, data, now := number * 0.003)
            sink.endpoint.tick(now)
    finally:
        sys.setprofile(None)
    assert len({data for topic, data in sink.outbox if topic == config.output.data(plan.run)}) == 8
    return calls / len(arriving)


def test_a_frame_costs_no_more_at_a_node_with_many_inlets():
    assert calls_for_each_frame(100) < 1.2 * calls_for_each_frame(10)


@pytest.mark.parametrize("shape", [(700, 1, 2), (1, 700, 2), (40, 40, 2)])
@pytest.mark.parametrize("backend", ["tasks", "processes"])
def test_frames_do_not_shrink_as_the_network_grows(shape, backend):
    problem = snfc.networks.tree(*shape)
    plan = make_plan(problem, None, RunOptions(backend=backend, generations=10**6))
    assert plan.block * problem.gf.dtype.itemsize >= 4000


@pytest.mark.parametrize(
    "options", [{"own_inputs": True}, {"backend": "external"}, {"broker": "mqtt://127.0.0.1:1"}]
)
@pytest.mark.parametrize(("shape", "field"), [((2, 2, 2), 65521), ((9, 10, 2), "2^61-1")])
def test_a_capture_stays_in_one_frame_where_others_may_need_that(shape, field, options):
    length = {} if "own_inputs" in options else {"generations": 10**8}
    problem = snfc.networks.tree(*shape, field=field)
    plan = make_plan(problem, None, RunOptions(taps="all", **length, **options))
    largest = Load(plan.linear, plan.eavesdroppers, plan.block_tests).frame_bytes(plan.block)
    assert MAX_FRAME_BYTES / 4 < largest <= MAX_FRAME_BYTES


def test_guesses_that_fill_several_frames_are_all_scored_across_a_restart():
    faults = snfc.Faults(events=[{"at": 0.5, "kill": "v1"}])
    result = snfc.run("ring-all-secret", "ring", taps="all", generations=7_000_000, faults=faults)
    assert result.timeline.block * len(result.taps) > MAX_FRAME_BYTES
    assert not result.failure and result.restarts == {"v1": 1}
    assert {tap.scored for tap in result.taps} == {7_000_000}
    assert 0 < sum(tap.leaks for tap in result.taps) < len(result.taps)
    for tap in result.taps:
        assert tap.attack_success == (1 if tap.predicted else pytest.approx(0.2, abs=0.002))


def test_the_block_that_snfc_would_choose_can_be_asked_for():
    def block(asked):
        options = RunOptions(taps="all", generations=10**8, block=asked)
        return make_plan(snfc.networks.tree(2, 2, 2), None, options).block

    longest = block(None)
    assert block(longest) == longest
    with pytest.raises(snfc.InputError, match=f"at most {longest:,} here"):
        block(longest + 1)
