"""Following a page of the manual as its reader would."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text())


class Reader:
    """Types a page's commands into a shell, and keeps what the last block printed."""

    def __init__(self, folder, commands=None):
        self.folder, self.printed = folder, ""
        self.commands = commands or Path(sys.executable).parent

    def type(self, line):
        if line.startswith("cd "):
            self.folder /= line.split()[1]
            return
        environment = os.environ | {"PATH": f"{self.commands}:{os.environ['PATH']}"}
        done = subprocess.run(
            ["bash", "-c", line], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        self.printed += done.stdout + done.stderr
        assert done.returncode == (2 if "# ends with an error" in line else 0), self.printed

    def follow(self, language, text):
        if language == "text":  # what the page says was printed; … stands for anything
            for line in text.splitlines():
                assert re.search(".*".join(map(re.escape, line.split("…"))), self.printed), (
                    self.printed
                )
        elif language == "yaml":  # a line of the config to replace
            config, key = self.folder / "config.yaml", text.partition(":")[0]
            edited, count = re.subn(rf"(?m)^{key}:.*\n", text, config.read_text())
            assert count == 1
            config.write_text(edited)
        else:
            self.printed = ""
            lines = {"sh": text.splitlines(), "python": [f"python -c {shlex.quote(text)}"]}
            for line in lines[language]:
                self.type(line)
