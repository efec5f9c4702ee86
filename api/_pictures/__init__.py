"""Drawings of networks, the HTML report and the live page."""
