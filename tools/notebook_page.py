"""A hook for MkDocs: shows each notebook as a page, with the outputs that it was saved with."""

import json
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File


def _as_markdown(notebook: Path) -> str:
    parts = []
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                parts.append(f"![Plot](data:image/png;base64,{''.join(data['image/png']).strip()})")
            else:
                parts.append(f"```text\n{''.join(output.get('text') or data['text/plain'])}\n```")
    return "\n\n".join([*parts, f"[Download the notebook]({notebook.name})"])


def on_files(files: Any, config: Any) -> Any:
    """Add `NAME.md` beside each `NAME.ipynb`."""
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        page = file.src_uri.removesuffix(".ipynb") + ".md"
        files.append(File.generated(config, page, content=_as_markdown(Path(file.abs_src_path))))
    return files
