"""The workers: sources, relays, the sink and eavesdroppers."""

__all__ = ["_node", "_process", "_relay", "_serve"]
