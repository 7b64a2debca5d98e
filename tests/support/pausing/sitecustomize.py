"""On PYTHONPATH, this stops any job just before a file in `$PAUSE_BEFORE` gets its name.

The job links `$PAUSE_MARKER` to its process id and that name, and goes on once the link is gone.
"""

import os
import sys
import time


def pause(event, arguments):
    if event != "os.rename":
        return
    if (name := os.path.basename(arguments[1])) in os.environ["PAUSE_BEFORE"].split():
        marker = os.environ["PAUSE_MARKER"]
        os.symlink(f"{os.getpid()} {name}", marker)
        while os.path.lexists(marker):
            time.sleep(0.02)


sys.addaudithook(pause)
