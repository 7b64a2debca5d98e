"""Draw the manual's diagrams with Graphviz: `make diagrams`."""

import hashlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

PAGES = Path("docs/explanation")
_STYLE = (
    'graph [bgcolor=white, nodesep=0.25, ranksep=0.3]; edge [color="#667788"]; node [shape=box, '
    'style="rounded,filled", fillcolor="#e8f0f7", color="#667788", '
    "fontname=Helvetica, fontsize=11];"
)


def rule_dependencies() -> set[tuple[str, str]]:
    """Each (earlier, later) pair of rules, for a config that needs every optional rule."""
    with tempfile.TemporaryDirectory() as folder:
        url = f"https://example.org/a.nc#sha256={hashlib.sha256().hexdigest()}"  # never fetched
        config = {
            "name": "graph",
            "period": {"start": "2000-01", "end": "2019-12"},
            "members": {"a": {"runoff": url, "discharge": "routed"}},
            "gauges": url,
            "network": {"flow_direction": {"path": url, "convention": "ldd"}},
            "validation": {"rivals": {"b": {"runoff": url}}},
            "assimilate": True,
        }
        Path(folder, "config.yaml").write_text(yaml.safe_dump(config))
        snakemake = sys.executable, "-m", "snakemake", "--snakefile", Path("Snakefile").absolute()
        dot = subprocess.check_output(
            [
                *snakemake,
                "all",
                "rivers",
                "floods",
                "--rulegraph",
                "dot",
                "--configfile",
                "config.yaml",
            ],
            cwd=folder,
            text=True,
        )
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    return {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}


def _draw(body: str, path: Path, *filters: str) -> None:
    text = f"digraph {{ {_STYLE}\n{body}\n}}"
    for command in (*([name] for name in filters), ["dot", "-Tsvg"]):
        text = subprocess.check_output(command, input=text, text=True)
    path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    edges = (f"{earlier} -> {later};" for earlier, later in sorted(rule_dependencies()))
    _draw("\n".join(edges), PAGES / "rules.svg", "tred")  # tred drops the arrows that others imply
    _draw(Path("tools/overview.dot").read_text("utf-8"), PAGES / "overview.svg")
