"""Decides what a run will do."""
