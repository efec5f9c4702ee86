"""A container's limit on open files. Some engines set 1,024, and let the container raise that."""

import sys

from snfc.coding._errors import DeploymentError

_AMPLE = 1 << 20  # some programs take time in proportion to the limit
_SPARE = 32


def allow(connections: int = 0) -> None:
    """Raise the limit as far as it goes. Raises DeploymentError if that is not far enough."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < (needed := connections + _SPARE):
        raise DeploymentError(
            f"its container needs {needed:,} open files and may have {hard:,}; raise `nofile` in "
            "the Docker engine's `default-ulimits`"
        )
    if 0 <= soft < (wanted := _AMPLE if hard < 0 else min(hard, _AMPLE)):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
