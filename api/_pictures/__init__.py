"""Drawings of networks, the HTML report and the live page."""

__all__ = ["capture_report", "draw", "live", "report"]
