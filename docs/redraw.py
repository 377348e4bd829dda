"""Run the manual's examples, and bring their printed output and their figures up to date.

From a clone with the extra `test`, run `python docs/redraw.py`, or name the pages to redraw.

On a page, each `python` block is an example. A `text` block right after it is what it prints, and
a comment `<!-- check ... -->` after that holds assertions that the reader need not see.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?:\n<!-- check\n(?P<check>.*?)-->\n)?",
    re.DOTALL,
)
_FIGURE = re.compile(r"!\[[^]]*\]\(([\w-]+\.png)\)")
# A palette of so many colours leaves a figure looking the same, at a third of its size.
_COLORS = 128


def run(page: Path) -> tuple[dict[str, Any], list[str]]:
    """Run a page in the current folder. Returns its variables, and what each example printed."""
    matplotlib.use("agg")
    variables: dict[str, Any] = {}
    outputs = []
    for example in EXAMPLE.finditer(page.read_text()):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example["code"], str(page), "exec"), variables)
        outputs.append(printed.getvalue())
        exec(compile(example["check"] or "", f"a check of {page}", "exec"), variables)
    return variables, outputs


def redraw(page: Path) -> None:
    """Replace the outputs that a page shows, and the figures that its examples save."""
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = iter(run(page)[1])
        for name in filter(os.path.exists, _FIGURE.findall(text)):
            picture = Image.open(name).convert("RGB")
            picture.quantize(_COLORS, Image.Quantize.FASTOCTREE).save(page.parent / name)

    def with_output(example: re.Match[str]) -> str:
        output = next(outputs)
        shown = f"\n```text\n{output}```\n" if output else ""
        check = f"\n<!-- check\n{example['check']}-->\n" if example["check"] else ""
        return f"```python\n{example['code']}```\n{shown}{check}"

    page.write_text(EXAMPLE.sub(with_output, text))


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        redraw(path)
