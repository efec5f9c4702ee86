"""Images, containers and Compose folders."""

__all__ = ["backend", "broker", "compose", "engine", "leftovers", "open_files", "parts"]
