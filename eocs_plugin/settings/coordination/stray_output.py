"""Keeps a debugging line that some releases of HiGHS print out of our tables and logs."""

import ctypes
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STDOUT = 1
_one_at_a_time = threading.Lock()


@contextmanager
def without_lines(start: bytes) -> Iterator[None]:
    """Hold standard output back, and then pass on all but the lines that start like this."""
    with _one_at_a_time, ExitStack() as stack:
        # A service may have no standard output, or no folder for temporary files.
        with suppress(OSError):
            held = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            stack.callback(_release, os.dup(_STDOUT), held.fileno(), start)
            os.dup2(held.fileno(), _STDOUT)
        yield


def _release(stdout: int, held: int, start: bytes) -> None:
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
    os.dup2(stdout, _STDOUT)
    os.lseek(held, 0, os.SEEK_SET)
    with open(held, "rb", closefd=False) as lines, open(stdout, "wb") as output:
        output.writelines(line for line in lines if not line.startswith(start))
