import ast
import doctest
import inspect
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import snfc
from support import ROOT

PUBLIC = [getattr(snfc, name) for name in snfc.__all__ if not inspect.ismodule(getattr(snfc, name))]
PUBLIC += [getattr(module, n) for module in (snfc.networks, snfc.testing) for n in module.__all__]


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(snfc.__file__).read_text())
    names = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)}
    assert names - {None} == set(snfc.__all__)


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_every_public_name_is_documented_and_its_examples_hold(thing):
    assert thing.__doc__ and thing.__name__ in (ROOT / "docs" / "python.md").read_text()
    scope = vars(sys.modules[thing.__module__])
    test = doctest.DocTestParser().get_doctest(thing.__doc__, dict(scope), thing.__name__, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_every_source_folder_is_packaged():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *marker.parent.relative_to(ROOT / folder).parts])
        for package, folder in settings["package-dir"].items()
        for marker in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(settings["packages"])


def imported_by(statement):
    script = f"import sys; {statement}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_imports_stay_light():
    plugin = imported_by("import snfc._pytest_plugin") - imported_by("import pytest")
    assert {name for name in plugin if "editable" not in name} == {"snfc", "snfc._pytest_plugin"}
    heavy = {"galois", "networkx", "highspy", "docker", "amqtt", "rich"}
    assert not imported_by("import snfc.nodes._process") & (heavy | {"snfc.orchestrator", "flint"})
    assert not imported_by("import snfc; snfc.run('ring')") & heavy


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="'tap'"):
        snfc.run("ring", tap="e1")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda received: 1 / 0, "v1 failed: ZeroDivisionError"),
        (lambda received: {}, "nothing for e9"),
        (lambda received: {"e9": received["e1"][:, :1]}, "not integers shaped"),
        (lambda received: {"e9": received["e1"] + 5}, "outside GF(5)"),
    ],
)
def test_a_faulty_relay_fails_the_run_with_its_cause(answer, cause):
    relay = type("Faulty", (snfc.Relay,), {"encode": staticmethod(answer)})
    result = snfc.run("ring", "ring", relays={"v1": relay})
    assert result.exit_code == 3 and cause in result.failure


def test_the_plain_relay_class_follows_the_code():
    assert snfc.run("branch-keyed", "branch-keyed", relays={"v": snfc.Relay}, generations=500).ok
    with pytest.raises(snfc.InputError, match="unknown relay 's1'"):
        snfc.run("ring", relays={"s1": snfc.Relay})


@pytest.mark.parametrize(
    ("problem", "options", "complaint"),
    [
        ("ring", {"generations": 3}, "too few generations"),
        ("ring", {"taps": []}, "nothing was tapped"),
        ("ring-all-secret", {"taps": ["e1"]}, "others may not.*e5 reveals"),
    ],
)
def test_unknown_is_not_secure(snfc_testbed, problem, options, complaint):
    with pytest.raises(AssertionError, match=complaint):
        snfc_testbed.assert_secure(snfc_testbed.run(problem, "ring", **options))


def test_assert_leaks_wants_the_named_edges(snfc_testbed):
    result = snfc_testbed.run("ring-all-secret", "ring", generations=500)
    snfc_testbed.assert_leaks(result, "e5")
    with pytest.raises(AssertionError, match=r"no leak was found on e1;.*leaking: e5, e7"):
        snfc_testbed.assert_leaks(result, "e1")


def test_the_plugin_in_a_new_project(pytester):
    pytester.makepyfile(
        """
        import pytest

        @pytest.mark.parametrize("problem", ["ring", "ring-all-secret"])
        def test_code(snfc_testbed, problem):
            snfc_testbed.assert_secure(snfc_testbed.run(problem, "ring"))
        """
    )
    outcome = pytester.runpytest_subprocess()
    outcome.assert_outcomes(passed=1, failed=1)
    outcome.stdout.fnmatch_lines(["E*e5 reveals the message of s3", "E*e7 reveals*"])


@pytest.mark.parametrize("name", ["test_my_relay", "test_my_source"])
def test_the_examples_of_nodes_under_test(pytester, name):
    pytester.makepyfile(**{name: (ROOT / "examples" / f"{name}.py").read_text()})
    pytester.runpytest_subprocess().assert_outcomes(passed=2)


def test_the_federated_averaging_example(tmp_path):
    script = ROOT / "examples" / "federated_averaging.py"
    printed = subprocess.check_output([sys.executable, script], text=True, cwd=tmp_path)
    assert "v1 learns the message of s1" in printed and "316 of 316 coalitions" in printed
    assert "leaked nothing" in printed and float(printed.split()[-1]) <= 5e-7
