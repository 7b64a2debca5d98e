"""Print LORA's dependencies, each pinned to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

for line in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    print(re.sub(r"\[.*\]", "", line).replace(">=", "=="))
