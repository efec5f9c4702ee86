"""How a command ends. Exit code 1 is kept for the answer "no", so nothing else may lead to it.

This module imports no other package, so that it can report one that fails to load.
"""

import errno
import json
import os
import sys
from collections.abc import Callable

from snfc._cli.streams import Outlet, guarded_streams
from snfc.coding._errors import DeploymentError, InputError, NoCodeError, SnfcError

_UNEXPECTED, _INTERRUPTED, _CLOSED_PIPE = 4, 130, 141
_PATH_ERRORS = {errno.EACCES, errno.ELOOP, errno.ENAMETOOLONG, errno.ENOSPC, errno.EROFS}


def exit_code_of(command: Callable[[], int]) -> int:
    """Run a command that returns its exit code, and report whatever else becomes of it."""
    with guarded_streams() as output:
        try:
            code = command()
            output.text.flush()
        except BaseException as error:
            code = _report(error, output)
        closed_pipe = isinstance(output.failure, ConnectionError)
        if output.failure and not closed_pipe:
            cause = (output.failure.strerror or str(output.failure)).lower()
            print(f"snfc: cannot write to standard output: {cause}", file=sys.stderr)
        if output.failure and code in (0, 1):  # the answer did not arrive
            return _CLOSED_PIPE if closed_pipe else InputError.exit_code
        return code


def _report(error: BaseException, output: Outlet) -> int:
    if os.environ.get("SNFC_DEBUG", "0") not in ("", "0"):
        import traceback

        traceback.print_exception(error)
    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED
    if isinstance(error, SystemExit) and isinstance(error.code, int) and error.code > 128:
        return error.code  # from a signal's handler
    if isinstance(error, InputError) and isinstance(error.__context__, BrokenPipeError):
        return _CLOSED_PIPE  # as with -o /dev/stdout
    if isinstance(error, OSError) and error.filename and error.errno in _PATH_ERRORS:
        error = InputError(os.strerror(error.errno).lower(), file=str(error.filename))
    message = str(error) if isinstance(error, SnfcError) else _unexpected(error)
    print(f"snfc: {message}", file=sys.stderr)
    output.text.flush()
    if "--json" in sys.argv and not output.used:  # there is never a second object
        print(json.dumps({"ok": False, "error": message}, indent=2), file=output.text, flush=True)
    if isinstance(error, NoCodeError | InputError | DeploymentError):
        return error.exit_code
    return _UNEXPECTED


def _unexpected(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    detail = " ".join(str(error).split())[:200]
    what = f"unexpected {type(error).__name__}{': ' if detail else ''}{detail}".rstrip(".")
    blame = "This is a bug in snfc"
    if isinstance(error, MemoryError):
        what, blame = "out of memory", "Unless the machine is short of it, this is a bug in snfc"
    elif isinstance(error, ImportError):
        blame += " or a broken installation"
    return f"{what}. {blame}; run again with SNFC_DEBUG=1 for the traceback."
