"""Building the image, in three parts that are each named by a hash of their content.

So an unchanged installation builds nothing, and a change of the source sends only the source.
"""

import contextlib
import io
import re
import tarfile
from collections.abc import Callable
from typing import Any

from docker import APIClient
from docker.errors import DockerException, ImageNotFound
from docker.types import CancellableStream

from snfc.coding._errors import DeploymentError
from snfc.orchestrator._deployment.containers import context, leftovers
from snfc.orchestrator._deployment.containers.context import Files, Interpreter, digest
from snfc.orchestrator._deployment.containers.engine import connect
from snfc.orchestrator._deployment.containers.layout import USER

_PROBE = (
    "import platform, sys; print('%d.%d' % sys.version_info[:2], platform.machine(), "
    "(platform.libc_ver()[1] + '.0.0').split('.')[1])"
)
_WIND_UP_SECONDS = 20


class Builder:
    """`cancel` may be called from another thread. `labels` go on the containers that it makes."""

    def __init__(self, labels: dict[str, str], log: Callable[[str], None]) -> None:
        self._labels, self._log = labels, log
        _, self._system, self._packages, self._source = re.split(
            r"(?m)^# Part: .*\n", context.dockerfile()
        )
        self._cancelled = False
        self._response: Any = None

    def build(self) -> str:
        """The name of the finished image."""
        with contextlib.closing(self._connect()) as api:
            system = self._build_system(api)
            packages = (
                f"{leftovers.PACKAGES}:{digest(system, self._packages, context.requirements())}"
            )
            if not _image_id(api, packages):
                self._log("Adding Python's packages to the image; later runs will reuse them.")
                files = context.package_files(self._probe(api, system))
                self._build(api, packages, system, self._packages, files)
            source = context.source_files()
            final = f"{leftovers.FINAL}:{digest(packages, self._source, source)}"
            if not _image_id(api, final):
                self._log("Adding snfc to the image.")
                self._build(api, final, packages, self._source, source)
            return final

    def local_interpreter(self) -> Interpreter | None:
        """The Python that the image will have, if its base is here."""
        with contextlib.closing(self._connect()) as api:
            here = _image_id(api, context.base_image())
            return self._probe(api, self._build_system(api)) if here else None

    def cancel(self) -> None:
        """The engine drops a build whose connection closes."""
        self._cancelled = True
        if self._response is not None:
            with contextlib.suppress(DockerException, OSError, AttributeError):
                CancellableStream(iter(()), self._response).close()

    def _connect(self) -> APIClient:
        """A client of its own, since the SDK gives no other way to reach a build's connection."""

        def remember(response: Any, **_: Any) -> None:
            if response.request.path_url.partition("?")[0].endswith(("/build", "/images/create")):
                self._response = response
                if self._cancelled:
                    self.cancel()

        api = connect()
        api.hooks["response"].append(remember)
        return api

    def _build_system(self, api: APIClient) -> str:
        base = context.base_image()
        content = _image_id(api, base) or self._pull(api, base)
        name = f"{leftovers.SYSTEM}:{digest(content, self._system)}"
        if not _image_id(api, name):
            self._log(f"Building the image on {base}.")
            self._build(api, name, base, self._system, {})
        return name

    def _pull(self, api: APIClient, base: str) -> str:
        self._log(f"Pulling {base}.")
        try:
            events = api.pull(base, stream=True, decode=True)
            cause = next((event["error"] for event in events if "error" in event), "it broke off")
        except Exception as error:  # a broken stream raises what its HTTP library does
            cause = getattr(error, "explanation", error)
        if found := _image_id(api, base):
            return found
        raise DeploymentError(
            f"the base image {base} is not here, and cannot be pulled: {cause}. Set "
            "SNFC_BASE_IMAGE to a Debian image that is here; docker/make-base-image makes one"
        )

    def _probe(self, api: APIClient, image: str) -> Interpreter:
        container = api.create_container(
            image,
            entrypoint=["python3", "-c", _PROBE],
            user=USER,
            labels=self._labels,
            host_config=api.create_host_config(
                network_mode="none", read_only=True, cap_drop=["ALL"]
            ),
        )["Id"]
        try:
            output = api.attach(container, stream=True, stderr=False)
            api.start(container)
            words = b"".join(output).decode().split()
        finally:
            leftovers.remove_container(api, container)
        if len(words) != len(Interpreter._fields):
            raise DeploymentError(f"Python does not start on {context.base_image()}")
        return Interpreter(words[0], words[1], int(words[2]))

    def _build(self, api: APIClient, name: str, parent: str, steps: str, files: Files) -> None:
        archive = _archive(files | {"Dockerfile": f"FROM {parent}\n{steps}".encode()})
        said, cause = "", "it broke off"
        try:
            if not self._cancelled:
                for event in api.build(
                    fileobj=archive,
                    custom_context=True,
                    tag=name,
                    forcerm=True,
                    rm=True,
                    decode=True,
                ):
                    said += event.get("stream", "")
                    cause = event.get("error", cause)
        except Exception:
            if not self._cancelled:
                raise
        if self._cancelled:
            _await_wind_up(api, said)
            raise DeploymentError("the build was cancelled")
        if not _image_id(api, name):
            output = re.split(r"Running in \w+\n", re.sub(r"\x1b\[\d*m", "", said))[-1]
            last = "\n".join(output.strip().splitlines()[-12:]) or cause
            raise DeploymentError(f"cannot build the image on {context.base_image()}:\n{last}")


def _image_id(api: APIClient, name: str) -> str | None:
    try:
        return str(api.inspect_image(name)["Id"])  # type: ignore[no-untyped-call]
    except ImageNotFound:
        return None


def _archive(files: Files) -> io.BytesIO:
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    stream.seek(0)
    return stream


def _await_wind_up(api: APIClient, said: str) -> None:
    """Wait for the engine to remove the container of the step that a dropped build was at."""
    layers = tuple(f"sha256:{layer}" for layer in re.findall(r"---> ([0-9a-f]{12})\n", said))
    leftovers.wait_until(
        lambda: not any(each["ImageID"].startswith(layers) for each in api.containers(all=True)),
        _WIND_UP_SECONDS,
    )
