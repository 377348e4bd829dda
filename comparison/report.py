"""The report, and the one test of agreement that every comparison uses."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

#: The chance that a correct package fails any one group of comparisons.
FALSE_ALARM = 1e-5


def deviation(exact: np.ndarray, runs: np.ndarray) -> tuple[float, float]:
    """The worst bin's distance from the mean of `runs` in standard errors, and what chance allows.

    The standard error is the measured scatter, and the limit is Student's t for this many runs
    and bins. A bin in which the runs never vary has to match them.
    """
    mean, error = runs.mean(axis=0), runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    distances = np.abs(exact - mean) / np.maximum(error, 1e-9 * np.abs(mean).max())
    limit = stats.t.isf(FALSE_ALARM / 2 / exact.size, len(runs) - 1)
    return float(distances.max()), float(limit)


def text(value: object) -> str:
    """Safe to put in Markdown, whatever it holds."""
    return re.sub(r"([\\`*_\[\]<>|#&!$~])", r"\\\1", " ".join(str(value).split()))


class Report:
    def __init__(self, folder: Path, title: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.failures, self._parts = folder, list[str](), [f"# {title}"]

    def add(self, markdown: str) -> None:
        self._parts.append(markdown)
        print(markdown, end="\n\n", flush=True)

    def table(self, header: list[str], rows: list[list[object]]) -> None:
        cells = [header, ["---"] * len(header), *([text(cell) for cell in row] for row in rows)]
        self.add("\n".join(f"| {' | '.join(row)} |" for row in cells))

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        figure.savefig(self.folder / name, dpi=80)
        self.add(f"![{caption}]({name})")

    def check(self, name: str, passed: bool) -> str:
        if not passed:
            self.failures.append(name)
        return "ok" if passed else "FAILED"

    def write(self, name: str) -> Path:
        (self.folder / name).write_text("\n\n".join(self._parts) + "\n", encoding="utf-8")
        return self.folder / name
