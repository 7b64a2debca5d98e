"""One writer per output folder. The system frees these locks when their holder dies."""

import errno
import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lora.errors import InputError
from lora.files import PARTIAL_PREFIX, try_lock
from lora.stages import paths


def _clear_partial_files(out: Path) -> None:
    for folder in (out, out / "validation", out / "figures", out / "routing", out / "work"):
        for path in (folder.rglob if folder != out else folder.glob)(f"{PARTIAL_PREFIX}*"):
            if path.is_file():  # a folder would be a release in the making
                path.unlink()


@contextmanager
def exclusive(out: Path, say: Callable[[str], None]) -> Iterator[int]:
    """Hold the folder. Yields a descriptor that a child keeps open for as long as it may write."""
    work = out / "work"
    with ExitStack() as stack:
        try:
            work.mkdir(parents=True, exist_ok=True)
            if not os.access(out, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            run = stack.enter_context((work / "run.lock").open("a"))
            jobs = stack.enter_context((work / paths.JOBS_LOCK).open("a+"))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"cannot write to {out}: {error.strerror}. Choose another folder with --out."
            ) from None
        if not try_lock(run.fileno(), fcntl.LOCK_EX):
            raise InputError(f"another run is using {out}. Wait for it, or choose another --out.")
        if not try_lock(jobs.fileno(), fcntl.LOCK_EX):
            say("Waiting for the jobs of an interrupted run to end")
            fcntl.flock(jobs, fcntl.LOCK_EX)
        _clear_partial_files(out)
        try_lock(jobs.fileno(), fcntl.LOCK_SH)
        yield jobs.fileno()
