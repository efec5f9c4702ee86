"""Conducts a run."""
