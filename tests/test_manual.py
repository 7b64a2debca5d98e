"""The tutorial and the notebook, run as a reader would run them."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support.manual import ROOT, Reader, blocks
from tools.draw_diagrams import rule_dependencies

pytestmark = pytest.mark.slow


def test_the_tutorial_and_then_the_notebook(tmp_path):
    reader = Reader(tmp_path)
    for block in blocks("docs/tutorial/first-product.md"):
        reader.follow(*block)
    assert (reader.folder / "release-1.0/CITATION.cff").exists()

    notebook = nbformat.read(ROOT / "docs/tutorial/xarray.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": str(reader.folder)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    plain, merged = map(
        float, re.findall(r"KGE (\S+)", "".join(o.get("text", "") for o in outputs))
    )
    assert merged > plain


def test_the_drawn_rule_graph_is_the_workflows(monkeypatch):
    monkeypatch.chdir(ROOT)
    svg = (ROOT / "docs/explanation/rules.svg").read_text()
    drawn, real = set(re.findall(r"<title>(\w+)&#45;&gt;(\w+)<", svg)), rule_dependencies()
    assert drawn <= real, "run `make diagrams`"
    assert {rule for pair in drawn for rule in pair} == {rule for pair in real for rule in pair}
