"""What all our subclasses of TreeCorr's correlations have in common."""

import reprlib
from typing import Any, Self, TypeAlias

import numpy as np
import treecorr

from .._support.progress import Forecast
from .._support.workers import Workers
from .._windows.base import Window
from .._windows.patches import require_patches
from . import internals
from .accuracy import KnowsErrors
from .second_axis import describe_second_axis, second_axis

Catalogs: TypeAlias = list[treecorr.Catalog]
#: One side of a count.
Side: TypeAlias = Window | treecorr.Catalog | Catalogs


def window_in(side: Any) -> Window | None:
    """The window that `side` is, or that is the only item in it."""
    if isinstance(side, Window):
        return side
    if isinstance(side, list | tuple) and any(isinstance(item, Window) for item in side):
        if len(side) > 1:
            raise TypeError(
                "A window cannot be one of several items in a list. Join windows with union(), "
                "and make patches with window.with_patches()."
            )
        return window_in(side[0])
    return None


def patch_list(side: Any, low_mem: bool) -> Catalogs:
    sources = side if isinstance(side, list) else [side]
    if not sources or not all(isinstance(cat, treecorr.Catalog) for cat in sources):
        raise TypeError(
            "process takes a treecorr.Catalog, a non-empty list of them, or a window, not "
            f"{reprlib.repr(side)}"
        )
    if isinstance(side, list):
        return side
    if internals.has_patch_list(side) or side.save_patch_dir or (low_mem and side.file_name):
        return side.get_patches(low_mem=low_mem)
    if side.npatch > 1 and np.ndim(side.patch):
        labels = np.unique(side.patch)
        require_patches(len(labels), labels[0])
        internals.cut_without_gaps(side, labels)
    return side.get_patches(low_mem=low_mem)


def require_patch_method(patch_method: str) -> None:
    if patch_method not in ("local", "global"):
        raise ValueError(f"patch_method must be 'local' or 'global', not {patch_method!r}")


def workers_for(
    corr: Any, num_threads: int | None, comm: Any = None, forecast: Forecast | None = None
) -> Workers:
    if num_threads is None:
        num_threads = corr.config.get("num_threads")
    return Workers(num_threads, comm, forecast)


def _require_same_second_axis(corr: Any, other: Any) -> None:
    own, theirs = second_axis(corr), second_axis(other)
    both_counted = corr.metric is not None and other.metric is not None
    texts = describe_second_axis(corr), describe_second_axis(other)
    if texts[0] != texts[1] and (both_counted or not (own and theirs) or own[:3] != theirs[:3]):
        raise ValueError(f"Cannot add counts whose second axis is {texts[1]} to {texts[0]}")


class LikeStock(KnowsErrors):
    """Compares and adds with TreeCorr's own class. It goes before that among the bases."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, internals.stock_class(self)):
            return False
        return bool(super().__eq__(self._as_own_class(other)))

    def __iadd__(self, other: Any) -> Self:
        stock = internals.stock_class(self)
        if isinstance(other, stock):
            _require_same_second_axis(self, other)
        stock.__iadd__(self, self._as_own_class(other) if isinstance(other, stock) else other)
        return self._add_errors_of(other)

    def _as_own_class(self, other: Any) -> Self:
        """A view of a stock object, since TreeCorr compares and adds only within one class."""
        view = object.__new__(type(self))
        view.__dict__.update(other.__dict__)
        return view
