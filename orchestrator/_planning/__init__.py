"""Turns a problem, a code and the options into the plan of a run, before anything starts."""

__all__ = [
    "broker_url",
    "eavesdroppers",
    "edge_brokers",
    "faults",
    "options",
    "own_nodes",
    "packing",
    "plan",
    "planner",
    "sizing",
]
