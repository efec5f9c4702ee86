"""What users bring from other tools: tables of numbers and network topologies."""

__all__ = ["_tables", "_topologies"]
