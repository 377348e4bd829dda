"""Where pictures go."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from .._support.extras import require

# Enough for a page or a slide, with files of tens of kilobytes.
_DOTS_PER_INCH = 150
# A log axis of up to this ratio may hold only one power of ten, and so is labelled at 2 and 5 too.
_WIDEST_WITH_EXTRA_LABELS = 100


def matplotlib_module(name: str) -> Any:
    """One of matplotlib's modules, which are imported only when something is drawn."""
    return require(f"matplotlib.{name}", "plot", "Plotting")


def axes(ax: Any) -> Any:
    """The given matplotlib axes, or new ones."""
    return ax or matplotlib_module("pyplot").subplots(layout="constrained")[1]


def use_log_x(ax: Any, ratio: float) -> None:
    """Make the x axis logarithmic, with labels that suit this `ratio` between its ends."""
    ax.set_xscale("log")
    if ratio <= _WIDEST_WITH_EXTRA_LABELS:
        ax.xaxis.set_major_locator(matplotlib_module("ticker").LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def save(draw: Callable[..., Any], path: str, *arguments: Any) -> None:
    """Call `draw(*arguments, ax=...)` for a file, leaving pyplot's state and backend alone."""
    save_panels([partial(draw, *arguments)], path)


def save_panels(draws: Sequence[Callable[..., Any]], path: str) -> None:
    """The same for several pictures, side by side."""
    figure = matplotlib_module("figure").Figure(layout="constrained")
    figure.set_figwidth(len(draws) * figure.get_figwidth())
    for draw, ax in zip(draws, figure.subplots(1, len(draws), squeeze=False)[0], strict=True):
        draw(ax=ax)
    figure.savefig(path, dpi=_DOTS_PER_INCH)
