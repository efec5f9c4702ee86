"""Programs written against the release keep working: its surface is only ever added to."""

import pytest

from released import breaks, command_surface, frozen, python_surface


def assert_kept(part, today):
    assert frozen(part)
    found = breaks(frozen(part), today, part)
    assert not found, "\n".join(found)


def test_names_and_signatures():
    assert_kept("names", python_surface.names())


def test_attributes_and_methods():
    assert_kept("objects", python_surface.objects())


def test_fixtures(tmp_path):
    assert_kept("fixtures", command_surface.fixtures(tmp_path))


def test_commands_and_flags():
    assert_kept("commands", command_surface.commands())


def test_json_keys_and_exit_codes(tmp_path):
    assert_kept("printed", command_surface.printed(tmp_path))


def test_keys_of_files():
    assert_kept("schemas", command_surface.schemas())


def test_environment_variables(tmp_path):
    assert_kept("variables", command_surface.variables(tmp_path))


@pytest.mark.parametrize(
    ("today", "kept"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, c=2, d=3, **more: None, True),
        (lambda a, b=1: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_only_additions_pass(today, kept):
    then = python_surface.signature(lambda a, b=1, *, c=2: None)
    assert (not breaks(then, python_surface.signature(today))) == kept
