"""Drawings of networks, the HTML report and the live page."""

__all__ = ["draw", "live", "report"]
