"""Runs a page of the manual, and compares what it prints with what it shows."""

import contextlib
import re
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

from docs import redraw

NUMBER = re.compile(r"-?\d+(?:\.(\d*))?(?:e([-+]\d+))?")


def run_page(page, folder):
    """Returns the page's variables."""
    with contextlib.chdir(folder):
        variables, outputs = redraw.run(page)
    plt.close("all")
    for example, printed in zip(redraw.EXAMPLE.finditer(page.read_text()), outputs, strict=True):
        shown = example["output"] or ""
        advice = f"Run docs/redraw.py. {page.name} shows\n{shown}but it prints\n{printed}"
        assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split(), advice
        for new, old in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
            # Another processor or numpy may round the last digit the other way.
            last_digit = 10.0 ** (int(old[2] or 0) - len(old[1] or ""))
            assert float(new[0]) == pytest.approx(float(old[0]), abs=1.01 * last_digit), advice
    return SimpleNamespace(**variables)
