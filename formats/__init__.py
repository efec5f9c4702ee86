"""What users bring from other tools: tables of numbers, topologies and packet captures."""

__all__ = ["_captures", "_tables", "_topologies"]
