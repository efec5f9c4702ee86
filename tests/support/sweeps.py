"""Sweeps of which a plain `pytest` runs a part, and `pytest --thorough` the whole."""

import itertools

import pytest


def thorough(*values, **options):
    return pytest.param(*values, marks=pytest.mark.thorough, **options)


def covering(*axes):
    """Every combination. A plain run has each value of each axis, as few times as that takes."""
    axes = [list(axis) for axis in axes]
    kept = {tuple(turn % len(axis) for axis in axes) for turn in range(max(map(len, axes)))}
    cases = []
    for places in itertools.product(*(range(len(axis)) for axis in axes)):
        parts = [axis[place] for axis, place in zip(axes, places, strict=True)]
        parts = [part if hasattr(part, "marks") else pytest.param(part) for part in parts]
        marks = [mark for part in parts for mark in part.marks]
        marks += [] if places in kept else [pytest.mark.thorough]
        cases.append(pytest.param(*(v for part in parts for v in part.values), marks=marks))
    return cases
