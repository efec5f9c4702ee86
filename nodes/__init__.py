"""The workers: sources, relays, the sink and eavesdroppers."""

__all__ = ["_loading", "_node", "_pack", "_process", "_roles", "_serve"]
