"""What goes into the image, gathered from the running installation without a Docker engine.

The source is read through the import system, so a wheel and an editable checkout give the same
files. The dependencies are copied too where they suit the image's Python; where they do not, the
Dockerfile notices, and installs the same versions with pip.
"""

import hashlib
import importlib.util
import os
import platform
import re
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

Files = dict[str, bytes]
"""Contents by their path in the build context."""

# These lie apart in a checkout.
_MAPPED = ("_examples", "coding", "formats", "nodes", "orchestrator", "protocols")
_SHIPPED = {".py", ".yaml", ".html", ".css", ".js"}
# No container designs, deploys or reads captures.
_HOST_ONLY = {"amqtt", "docker", "dpkt", "highspy", "networkx", "pydot"}


class Interpreter(NamedTuple):
    """What decides whether a compiled package loads."""

    version: str
    machine: str
    glibc: int  # the minor version; 0 for any other C library

    @classmethod
    def here(cls) -> "Interpreter":
        library, release = platform.libc_ver()
        glibc = int(release.split(".")[1]) if library == "glibc" else 0
        return cls(f"{sys.version_info.major}.{sys.version_info.minor}", platform.machine(), glibc)


def base_image() -> str:
    return os.environ.get("SNFC_BASE_IMAGE") or f"python:{Interpreter.here().version}-slim"


def dockerfile() -> str:
    return Path(__file__).with_name("Dockerfile").read_text()


def digest(*parts: object) -> str:
    """A short name for some content."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def source_files() -> Files:
    version = metadata.version("snfc")
    about = f"Metadata-Version: 2.1\nName: snfc\nVersion: {version}\n"
    files = {f"source/snfc-{version}.dist-info/METADATA": about.encode()}
    for package in "snfc", *(f"snfc.{name}" for name in _MAPPED):
        spec = importlib.util.find_spec(package)
        assert spec and spec.origin
        folder = Path(spec.origin).parent
        for path in folder.rglob("*"):
            if path.suffix in _SHIPPED and not path.name.startswith("."):
                name = Path("source", *package.split("."), path.relative_to(folder))
                files[name.as_posix()] = path.read_bytes()
    return dict(sorted(files.items()))


def requirements() -> str:
    """The installed versions of what the containers import, as a file for pip."""
    return "".join(f"{name}=={found.version}\n" for name, found in _distributions().items())


def package_files(target: Interpreter | None = None) -> Files:
    """The dependencies for `target`, which unless given is taken to be like this interpreter."""
    here = Interpreter.here()
    if target is None or (target[:2] == here[:2] and target.glibc >= here.glibc > 0):
        files = _installed() if here.glibc else {}
    else:
        files = _downloaded(target)
    files["requirements.txt"] = requirements().encode()
    return {f"packages/{name}": content for name, content in files.items()}


def _distributions() -> dict[str, metadata.Distribution]:
    """Markers are not evaluated: a requirement counts if it is installed and not an extra."""
    found = {}
    waiting = list(metadata.requires("snfc") or [])
    while waiting:
        requirement = waiting.pop()
        name = re.sub(r"[._]", "-", re.split(r"[^\w.-]", requirement)[0]).lower()
        if name in found or name in _HOST_ONLY or re.search(r"\bextra\s*==", requirement):
            continue
        if distribution := next(iter(metadata.distributions(name=name)), None):
            found[name] = distribution
            waiting += distribution.requires or []
    return dict(sorted(found.items()))


def _installed() -> Files:
    """Nothing, if a package manager has left no full list of some package's files."""
    files: Files = {}
    for distribution in _distributions().values():
        listed = [path for path in distribution.files or [] if _is_needed(path.parts)]
        if not any(path.suffix == ".py" for path in listed):
            return {}
        try:
            files |= {path.as_posix(): path.read_binary() for path in listed}
        except OSError:
            return {}
    return files


def _downloaded(target: Interpreter) -> Files:
    """Fetched by this machine's pip, whose index, proxy and certificates a container lacks.

    Nothing if that fails: the container's own pip may yet succeed, or will say why not.
    """
    if not target.glibc:
        return {}
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, target.glibc + 1))]
    with tempfile.TemporaryDirectory(prefix="snfc-") as folder:
        command = [sys.executable, "-m", "pip", "install", "--no-compile", "--only-binary=:all:"]
        command += ["--target", folder, "--python-version", target.version]
        command += [f"--platform={tag}_{target.machine}" for tag in tags]
        environment = os.environ | {"PIP_USER": "0"}
        done = subprocess.run(
            command + requirements().split(), capture_output=True, env=environment
        )
        paths = [] if done.returncode else filter(Path.is_file, Path(folder).rglob("*"))
        inside = {path.relative_to(folder): path for path in paths}
        return {
            n.as_posix(): path.read_bytes() for n, path in inside.items() if _is_needed(n.parts)
        }


def _is_needed(parts: tuple[str, ...]) -> bool:
    return not {"..", "__pycache__", "tests", "direct_url.json"}.intersection(parts)
