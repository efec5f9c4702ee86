"""Judges a run."""
