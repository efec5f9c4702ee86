"""Conducts a run: releases blocks, watches the workers and injects faults."""

__all__ = ["coordinator", "injection", "members", "releases", "watchdog"]
