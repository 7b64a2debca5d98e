"""How `synthetic.tar.xz` was made. Run it from a checkout of commit f94902a, never a later one.

PYTHONPATH=. python path/to/write_archive.py path/to/synthetic.tar.xz
"""

import shutil
import sys
import tarfile
from pathlib import Path

from tests.support.running import cli
from tests.support.tiny import Tiny

# Version 1 records this folder in the run's `work`.
ROOT = Path("/tmp/synthetic-version-1")


def as_stored(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    # One figure of each report is enough, and keeps the archive small.
    is_spare = entry.name.endswith(".png") and not entry.name.endswith("/scores.png")
    return None if ".snakemake" in entry.name or is_spare else entry


if __name__ == "__main__":
    tiny = Tiny(ROOT / "inputs", years=6)
    del tiny.members["d"]
    tiny.members["c"][:, 6:, :3] = float("nan")
    tiny.config["release"] = {"creators": [{"name": "Example Institute"}], "licence": "CC-BY-4.0"}
    config = tiny.write()
    cli("run", config, "--out", ROOT / "run")
    cli("route", config, "--out", ROOT / "run")
    cli("release", ROOT / "run", "--version", "1.0", "--out", ROOT / "release")
    cli("run", config, "--out", ROOT / "run-plus", "--method", "lora-plus", "--product-only")
    with tarfile.open(sys.argv[1], "w:xz", preset=9) as archive:
        for name in ("inputs", "run", "release", "run-plus"):
            archive.add(ROOT / name, name, filter=as_stored)
    shutil.rmtree(ROOT)
