"""The rule that a package is entered only through the modules that it lists."""

import subprocess
import sys

import pytest

from support import ROOT

SOUND = {
    "__init__.py": "",
    "user.py": "from toy.low.deep import door",
    "low/__init__.py": '"""Low."""\n__all__ = ["deep"]',
    "low/inner.py": "",
    "low/deep/__init__.py": '"""Deep."""\n__all__ = ["door"]',
    "low/deep/door.py": "import toy.low.deep.hidden, toy.low.inner",
    "low/deep/hidden.py": "",
}


def check(folder, changes):
    for name, text in (SOUND | changes).items():
        (folder / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "toy" / name).write_text(text)
    command = [sys.executable, ROOT / ".ci" / "interfaces.py", "toy"]
    done = subprocess.run(command, env={"PYTHONPATH": str(folder)}, capture_output=True, text=True)
    assert not done.stderr
    return done.returncode, done.stdout


def test_listed_modules_and_a_packages_own_may_be_imported(tmp_path):
    assert check(tmp_path, {}) == (0, "")


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("lower.py", "def late():\n    import toy.low.inner", "toy.lower imports inner"),
        ("low/inner.py", "from .deep import hidden", '__all__ = ["door", "hidden"]'),
        ("low/__init__.py", '"""Low."""', "toy.user imports deep"),
        (
            "low/__init__.py",
            '"""Low."""\n__all__ = ["deep", "gone"]',
            "gone is listed, but missing",
        ),
        ("user.py", "", "door is listed, but no one outside uses it"),
        ("low/__init__.py", '__all__ = ["deep"]', "no docstring"),
        ("low/__init__.py", '"""Low."""\nimport os\n__all__ = ["deep"]', "line 2 is code"),
    ],
)
def test_a_breach_fails_and_is_named(name, text, complaint, tmp_path):
    code, printed = check(tmp_path, {name: text})
    assert code == 1 and complaint in printed
