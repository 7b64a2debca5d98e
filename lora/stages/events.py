"""How a job tells the runner what happened: marked lines on its standard output.

A pipe is used because it still works when the disk is full.
"""

import contextlib
import json
import os
from typing import Any

_MARK = "@lora "


def emit(kind: str, job: str, **details: object) -> None:
    if "LORA_EVENTS" in os.environ:
        with contextlib.suppress(OSError):
            os.write(1, f"\n{_MARK}{json.dumps({'kind': kind, 'job': job, **details})}\n".encode())


def parse(line: str) -> dict[str, Any] | None:
    with contextlib.suppress(ValueError):
        return json.loads(line.removeprefix(_MARK)) if line.startswith(_MARK) else None
    return None
