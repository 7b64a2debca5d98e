"""How a job tells the runner what happened: marked lines on its standard output.

A pipe is used because it still works when the disk is full.
"""

import contextlib
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")
_MARK = "@lora "
_PROGRESS_SECONDS = 5


def emit(kind: str, job: str, **details: object) -> None:
    if "LORA_EVENTS" in os.environ:
        with contextlib.suppress(OSError):
            os.write(1, f"\n{_MARK}{json.dumps({'kind': kind, 'job': job, **details})}\n".encode())


def parse(line: str) -> dict[str, Any] | None:
    with contextlib.suppress(ValueError):
        return json.loads(line.removeprefix(_MARK)) if line.startswith(_MARK) else None
    return None


def progress(job: str, total: int, what: str) -> Callable[[], None]:
    """A function to call after each of `total` items. It reports every few seconds."""
    done, last = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, last
        done += 1
        if time.monotonic() - last > _PROGRESS_SECONDS:
            last = time.monotonic()
            emit("progress", job, text=f"{done} of {total} {what}")

    return advance


def counted(items: Iterable[Item], job: str, total: int, what: str) -> Iterator[Item]:
    advance = progress(job, total, what)
    for item in items:
        yield item
        advance()
