"""Every help text appears as it was written. CI runs this on the lowest Typer too."""

import importlib
import re
import typing

import pytest

from snfc._cli.main import _COMMANDS, main


@pytest.fixture
def shown(monkeypatch, capsys):
    def help_of(*words):
        monkeypatch.setattr("sys.argv", ["snfc", *words, "--help"])
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == 0
        return capsys.readouterr().out

    return help_of


def function(name):
    return getattr(importlib.import_module(f"snfc._cli.{_COMMANDS[name]}"), f"{name}_command")


def unwrapped(text):
    return re.sub(r"[\s│]", "", text)


@pytest.mark.parametrize("name", _COMMANDS)
def test_a_commands_help_is_whole_and_names_no_python_type(name, shown):
    text = shown(name)
    assert not re.findall(r"<[a-z][a-z \[\]]*>|\{\w+\}|\b(?:BOOLEAN|INTEGER|TEXT)\b", text)
    hints = typing.get_type_hints(function(name), include_extras=True)
    del hints["return"]
    hints.pop("context", None)  # which Typer supplies, and users never see
    for written in function(name).__doc__, *(hint.__metadata__[0].help for hint in hints.values()):
        assert unwrapped(written) in unwrapped(text)


def test_the_list_of_commands_cuts_no_description_short(shown):
    text = unwrapped(shown())
    assert all(name + unwrapped(function(name).__doc__) in text for name in _COMMANDS)
    assert "<bool>" not in text


def test_the_options_of_run_come_in_small_groups(shown):
    sections = re.findall(r"^(\S.*):\n((?:  .*\n)+)", shown("run"), re.M)
    groups = {title: re.findall(r"^  (--[\w-]+)", rows, re.M) for title, rows in sections}
    assert groups["Options"] == ["--code", "--json", "--help"]
    assert groups["Where it runs"][:2] == ["--backend", "--broker"]
    assert max(map(len, groups.values())) <= 8


@pytest.mark.parametrize("name", ["run", "prepare", "compose"])
def test_every_shared_option_reaches_the_run(name, monkeypatch, tmp_path):
    given = {"generations": 7, "seed": 3, "precision": 2, "timeout": 1.5, "patience": 2.5}
    given |= {"block": 5, "faults": tmp_path / "f", "inputs": tmp_path / "i"}
    words = [f"--{key}={value}" for key, value in given.items()]
    words += ["--tap=e1", "--tap=e2", "--modular"]
    words += {"run": [], "prepare": ["-o", "x", "--broker=b"], "compose": ["-o", "x"]}[name]
    seen = {}

    def note(**options):
        seen.update(options)
        raise KeyboardInterrupt

    monkeypatch.setattr("snfc.orchestrator._planning.options.RunOptions", note)
    monkeypatch.setattr("sys.argv", ["snfc", name, "ring", *words])
    with pytest.raises(SystemExit):
        main()
    expected = given | {"taps": ["e1", "e2"], "modular": True, "assume_uniform": False}
    assert {key: seen[key] for key in expected} == expected
