"""What the correlations of counts with a field share: a window as their random lenses."""

import itertools
import sys
from typing import TYPE_CHECKING, Any

import numpy as np
import treecorr
from treecorr.catalog import calculateMeanW

from .._engines.errors import report
from .._geometry.labels import npatch_of
from .._support.arrays import Array, FloatArray
from .._support.workers import Workers
from .._windows.access import patches_of
from .._windows.base import Window
from . import internals
from .counts import nominal_randoms
from .data import Data, Reached, data_binning, total_error
from .fields import FIELDS, FieldSums, require_direction
from .results import require_patch_counts
from .subclass import (
    Catalogs,
    LikeStock,
    Side,
    patch_list,
    require_patch_method,
    window_in,
    workers_for,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    # For types only: a stock class follows `RandomTerm` among the bases.
    from treecorr import Corr2 as _Stock
else:
    _Stock = object

_FROM_WINDOW = "_analytic_from_window"
_ROWS, _WEIGHT_ROW = 6, 2  # of those that `_accumulate` takes
_STOCK_CALCULATE_XI = treecorr.BaseNZCorrelation.calculateXi.__code__


class RandomTerm(LikeStock, _Stock):
    """It goes before the stock class among the bases."""

    npatch1: int
    npatch2: int

    def process(
        self,
        cat1: Side,
        cat2: treecorr.Catalog | Catalogs | None = None,
        metric: str | None = None,
        num_threads: int | None = None,
        comm: "Comm | None" = None,
        low_mem: bool = False,
        initialize: bool = True,
        finalize: bool = True,
        patch_method: str = "global",
        corr_only: bool = False,
    ) -> None:
        """Correlate lenses with a field, as TreeCorr does. The lenses may be a window.

        A window gives the limit of infinitely many random lenses, in exact bins whatever
        ``bin_slop`` is. Such a call changes nothing if it fails.

        Parameters
        ----------
        cat1 : Window, treecorr.Catalog or list of catalogues
            The lenses.
        cat2 : treecorr.Catalog or list of catalogues
            The sources, with their field. They may lie inside or outside the window.
        metric, num_threads, comm, low_mem, initialize, finalize, patch_method, corr_only
            As for `NNCorrelation.process`.

        Examples
        --------
        >>> sources = treecorr.Catalog(x=[0.5], y=[0.0], k=[0.25])
        >>> rk = tca.NKCorrelation(min_sep=0.1, max_sep=1, nbins=2)
        >>> rk.process(tca.Circle((0, 0), 1), sources)
        >>> rk.xi
        array([0.25, 0.25])
        """
        window = self._window_among(cat1, cat2)
        if window is None:
            if initialize:
                self.__dict__.pop(_FROM_WINDOW, None)
            super().process(
                cat1, cat2, metric, num_threads, comm, low_mem,
                initialize, finalize, patch_method, corr_only,
            )  # fmt: skip
            return
        workers = workers_for(self, num_threads, comm)
        with workers.together():
            require_patch_method(patch_method)
            count = _Count(self, window, cat2, metric, workers, low_mem, patch_method, corr_only)
            if not initialize:
                require_patch_counts(self, count.npatch)
        if initialize:
            self.clear()
            self._processed_cats2.clear()
        self._add(count, corr_only)
        self._processed_cats2.extend(patch_list(cat2, low_mem))
        if finalize:
            sources = self._processed_cats2
            self._meanww = calculateMeanW(sources, low_mem=low_mem) if corr_only else 1.0
            # Rounding can leave the variance of a constant field below 0.
            self.finalize(max(self._calculateVar2(sources, low_mem=low_mem), 0.0))
            self._processed_cats1.clear()
            self._processed_cats2.clear()

    def process_cross(
        self,
        cat1: Window | treecorr.Catalog,
        cat2: treecorr.Catalog,
        *,
        metric: str | None = None,
        num_threads: int | None = None,
        corr_only: bool = False,
    ) -> None:
        """Add to the sums, ignoring any patches. Call ``finalize`` after the last addition.

        Parameters
        ----------
        cat1 : Window or treecorr.Catalog
            The lenses.
        cat2 : treecorr.Catalog
            The sources.
        metric, num_threads, corr_only
            As for `process`.

        Examples
        --------
        >>> window = tca.Circle((0, 0), 1)
        >>> rk = tca.NKCorrelation(min_sep=0.5, max_sep=1, nbins=1)
        >>> rk.process_cross(window, treecorr.Catalog(x=[0], y=[0], k=[2]))
        >>> rk.weight / window.sumw, rk.xi / window.sumw
        (array([0.75]), array([1.5]))
        """
        window = self._window_among(cat1, cat2)
        if window is None:
            super().process_cross(
                cat1, cat2, metric=metric, num_threads=num_threads, corr_only=corr_only
            )
            return
        workers = workers_for(self, num_threads)
        self._add(_Count(self, window, cat2, metric, workers, False, None, corr_only), corr_only)

    @property
    def xi_error(self) -> FloatArray:
        """By bin, the standard error that a window leaves in each component of ``xi``.

        It is 0, infinite or NaN in the same cases as `weight_error`.
        """
        return self._error_in("xi")

    def _finalize(self) -> None:
        """The error is divided by the weight as the sums are, and takes on that of the weight."""
        super()._finalize()
        size = np.hypot(self.raw_xi, getattr(self, "raw_xi_im", 0.0))
        is_unknown = np.isinf(self.weight_error)
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.hypot(self.xi_error, size * self.weight_error) / np.abs(self.weight)
        self._set_error("xi", np.select([is_unknown, self.weight == 0], [np.inf, 0.0], error))

    def _window_among(self, lenses: Any, sources: Any) -> Window | None:
        if window_in(sources) is not None:
            raise TypeError(
                "A window has no field, so it must be the first argument, not the second"
            )
        window = window_in(lenses)
        if window is not None and sources is None:
            raise TypeError(f"cat2 is required for {type(self).__name__}.process")
        return window

    def _add(self, count: "_Count", corr_only: bool) -> None:
        self._set_metric(count.binning.metric, *count.coords)
        self._corr_only = corr_only
        self._meanww = count.mean_weight
        self.__dict__[_FROM_WINDOW] = True
        _accumulate(self, np.sum(list(count.sums.values()), axis=0))
        self._add_error("weight", count.weight_error.total)
        self._add_error("xi", count.field_error.total)
        if count.npatch == (1, 1):
            return
        self.npatch1 = max(self.npatch1, count.npatch[0])
        self.npatch2 = max(self.npatch2, count.npatch[1])
        blank = internals.blank_field_copy(self)
        results = dict(self.results)  # Copies of this object share the old one.
        for key, sums in count.sums.items():
            results[key] = results.get(key, blank).copy()
            _accumulate(results[key], sums)
        internals.replace_results(self, results)


class SpinTerm(RandomTerm):
    """For a complex field."""

    @property
    def xi_im(self) -> Array:
        """The imaginary part of ``xi``."""
        # Right after reading this, the stock calculateXi gives the data a dummy result for each
        # pair of patches that only the randoms have, and leaves some other pair's xi_im in it. A
        # window reaches more pairs than any catalogue, so they get empty ones first. Only the
        # caller's frame leads to the data's object, which may be of the stock class.
        caller = sys._getframe(1)  # noqa: SLF001
        if caller.f_code is _STOCK_CALCULATE_XI and _FROM_WINDOW in self.__dict__:
            _add_empty_results(caller.f_locals["self"], self)
        return self.__dict__["xi_im"]

    @xi_im.setter
    def xi_im(self, values: Array) -> None:
        self.__dict__["xi_im"] = values


def _add_empty_results(data: Any, randoms: Any) -> None:
    same_patches = randoms.npatch1 in (1, data.npatch1) and randoms.npatch2 == data.npatch2
    missing = [key for key in randoms.results if key not in data.results]
    if data.results and same_patches and missing:
        blank = internals.blank_field_copy(next(iter(data.results.values())))
        internals.replace_results(data, data.results | {key: blank.copy() for key in missing})


def _accumulate(corr: Any, sums: Array) -> None:
    """From rows of the field's two parts, weight, npairs, and weight times r and ln r."""
    rows = sums.reshape(-1, *corr.weight.shape)
    corr.raw_xi[:] += rows[0]
    if hasattr(corr, "raw_xi_im"):
        corr.raw_xi_im[:] += rows[1]
    for total, row in zip(
        (corr.weight, corr.npairs, corr.meanr, corr.meanlogr), rows[2:], strict=True
    ):
        total += row


class _Count:
    """One call's unfinalised sums. Without a `patch_method`, patches are ignored."""

    def __init__(
        self,
        corr: Any,
        window: Window,
        sources: Any,
        metric: str | None,
        workers: Workers,
        low_mem: bool,
        patch_method: str | None,
        corr_only: bool,
    ) -> None:
        whole = patch_method is None
        field = FIELDS[internals.field_letter(corr)]
        patches = None if whole else patches_of(window)
        self.binning = binning = data_binning(corr, metric, sources, window, data_first=False)
        self.coords = binning.side_coords
        require_direction(corr, field, binning)
        data = Data(sources, window, patches, binning, low_mem, whole)
        counter = FieldSums(corr, field, binning, patches, data.population(workers))
        parts = data.tallies(workers, counter)
        lenses = nominal_randoms(binning.engine.first, patches, workers)
        means = np.zeros((2, 1)) if corr_only else np.array(binning.means(workers))

        self.npatch = npatch_of(patches), data.npatch
        objects = sum(part.nobj for part in parts)
        self.mean_weight = sum(part.sumw for part in parts) / max(objects, 1)
        #: By (patch of the window, patch of the sources), the rows that `_accumulate` takes.
        self.sums: dict[tuple[int, int], Array] = {}
        is_local = patch_method == "local" and min(self.npatch) > 1
        total, nothing = binning.engine.first.nominal_randoms, np.zeros((_ROWS, corr.weight.size))
        errors = [total_error(parts, of_field).scaled(total) for of_field in (False, True)]
        if binning.engine.bins.grid:
            errors = [error.reversed() for error in errors]
        self.weight_error, self.field_error = errors
        for part, lens in itertools.product(parts, lenses):
            # TreeCorr keeps a result for these, even if it is empty.
            is_always_kept = lens == part.number or 1 in self.npatch
            if (reached := part.reached.get(lens)) or is_always_kept:
                rows = _rows(reached, means, binning.engine.bins.grid) if reached else nothing
                key = (lens, lens) if is_local else (lens, part.number)
                self.sums[key] = self.sums.get(key, 0.0) + total * rows
        weight = sum(self.sums.values(), nothing)[_WEIGHT_ROW]
        report("The random term's weight", weight, self.weight_error, corr.logger)
        # Over the weight, the field's error is that of xi.
        report("The random term's xi", weight, self.field_error, corr.logger)


def _rows(reached: Reached, means: Array, is_grid: bool) -> Array:
    """What `_accumulate` takes, for one random point."""
    weight, npairs, field = reached
    assert field is not None
    mean_r, mean_log_r = means
    rows = np.array([field.real, field.imag, weight, npairs, weight * mean_r, weight * mean_log_r])
    # TwoD bins are of the source less the lens, and the engine's of the reverse.
    return rows[:, ::-1] if is_grid else rows
