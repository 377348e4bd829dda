"""`NNCorrelation`, which takes a window wherever TreeCorr's takes a random catalogue."""

import math
from typing import TYPE_CHECKING, Any

import treecorr
from treecorr.catalog import calculateMeanW

from .._engines.errors import report
from .._support.arrays import FloatArray
from .._support.notices import warn
from .._support.public import PublicName
from .._support.workers import Workers
from .._windows.access import patches_of, space_of
from .._windows.base import Window
from . import internals, matching
from .advice import advise_on_bin_slop, advise_on_slice, foretell
from .binning import Binning
from .counts import data_random, random_random
from .data import Data, data_binning
from .exact import ExactCount, counts_exactly
from .partners import note_partners
from .resampling import Resampled
from .results import Implied, Results, add_results, require_patch_counts
from .second_axis import second_axis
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

_WHOLE_WINDOW_MESSAGE = (
    "The data have patches and the window has none, so resampled errors can be ten times too "
    "large. Count RR and DR with window.with_patches(cat)."
)


class NNCorrelation(LikeStock, Implied, treecorr.NNCorrelation, Resampled, metaclass=PublicName):  # type: ignore[misc]
    """`treecorr.NNCorrelation`, for which a window is an infinitely large random catalogue.

    ``process(window)`` is RR, ``process(cat, window)`` is DR and ``process(window, cat)`` is RD.
    With ``bin_slop=0``, ``process(cat)`` is DD by this package's own exact counter. With any other
    ``bin_slop``, or none, catalogues are counted by TreeCorr. Everything else, such as
    ``calculateXi``, ``write`` and the covariances, is inherited.

    Parameters
    ----------
    config : dict, optional
        TreeCorr's options, such as ``min_sep``, ``max_sep``, ``nbins`` and ``sep_units``.
    logger : logging.Logger, optional
        Where messages go. The default follows the options ``verbose`` and ``log_file``.
    **kwargs
        More options, which take precedence over those in `config`.

    Examples
    --------
    >>> window = tca.Rectangle(x=(0, 100), y=(0, 100))
    >>> cat = window.random_catalog(2000, rng=1)
    >>> config = {"min_sep": 2, "max_sep": 20, "nbins": 4, "bin_slop": 0}
    >>> dd, rr, dr = (tca.NNCorrelation(config) for _ in range(3))
    >>> dd.process(cat)
    >>> rr.process(window)
    >>> dr.process(cat, window)
    >>> xi, varxi = dd.calculateXi(rr=rr, dr=dr)
    >>> bool((abs(xi) < 4 * varxi**0.5).all())
    True
    """

    # No result may depend on state of this class's own: TreeCorr's covariance code makes copies
    # that would not carry it. The landmarks of `matching` serve only for checks.

    def process(
        self,
        cat1: Side,
        cat2: Side | None = None,
        metric: str | None = None,
        num_threads: int | None = None,
        comm: "Comm | None" = None,
        low_mem: bool = False,
        initialize: bool = True,
        finalize: bool = True,
        patch_method: str = "global",
        corr_only: bool = False,
    ) -> None:
        """Count pairs, as TreeCorr does; either side, or both, may be a window.

        A call that fails changes nothing, unless it was left to TreeCorr.

        Parameters
        ----------
        cat1 : Window, treecorr.Catalog or list of catalogues
            The first side. Alone, it gives an auto-correlation.
        cat2 : Window, treecorr.Catalog or list of catalogues, optional
            The second side.
        metric : str, optional
            The default is the option ``metric``, or else ``"Euclidean"``. Sky windows also take
            ``"Arc"``, boxes ``"Periodic"``, and light cones all but that.
        num_threads : int, optional
            The default is the option ``num_threads``, then ``OMP_NUM_THREADS``, then the number
            of cores.
        comm : mpi4py.MPI.Comm, optional
            Ranks that share the work. All of them must make the same call.
        low_mem : bool, default False
            Whether to hold only one patch of a catalogue in memory at a time.
        initialize : bool, default True
            Whether to clear the earlier counts first.
        finalize : bool, default True
            Whether to turn the sums into means afterwards. Leave that to the last of several
            calls.
        patch_method : {"global", "local"}
            Whether ``results`` has an entry for each pair of patches, or for each patch.
        corr_only : bool, default False
            Whether ``meanr``, ``meanlogr`` and ``npairs`` may be TreeCorr's nominal estimates.

        Warns
        -----
        OutsideWarning
            If some of the data lie outside the window. They are still counted exactly.
        UnfilledWarning
            If the data leave a part of the window empty.

        Examples
        --------
        >>> rr = tca.NNCorrelation(min_sep=0, max_sep=2, nbins=2, bin_type="Linear", bin_slop=0)
        >>> rr.process(tca.Sphere(center=(0, 0, 0), radius=1))
        >>> rr.weight / rr.tot
        array([0.46875, 0.53125])
        """
        has_window = window_in(cat1) is not None or window_in(cat2) is not None
        # TreeCorr's local method pairs up the patches itself, and calls `process_cross` for each.
        is_ours = patch_method == "global" or second_axis(self) is not None
        is_exact = is_ours and counts_exactly(self, metric, auto=cat2 is None)
        if not has_window and not is_exact:
            super().process(
                cat1, cat2, metric, num_threads, comm, low_mem,
                initialize, finalize, patch_method, corr_only,
            )  # fmt: skip
            self._keep_landmarks(cat1, cat2, low_mem)
            return
        workers = workers_for(self, num_threads, comm, None if has_window else self._foretell)
        with workers.together():
            require_patch_method(patch_method)
            if has_window:
                alone = initialize and finalize
                found = self._count(cat1, cat2, metric, workers, low_mem, patch_method, alone)
                if not initialize:
                    require_patch_counts(self, found.npatch)
            else:
                first = patch_list(cat1, low_mem)
                second = None if cat2 is None else patch_list(cat2, low_mem)
                found = self._count_exactly(first, second, metric, workers, low_mem, patch_method)
        if initialize:
            self.clear()
            self._forget_catalogs()
        self._add(found, corr_only)
        if not has_window:
            self._note_catalogs(first, second, corr_only and not initialize, low_mem)
        if finalize:
            self.finalize()
            self._forget_catalogs()
        self._keep_landmarks(cat1, cat2, low_mem)
        if self.var_method != "shot" and self._mixes_patches():
            warn(_WHOLE_WINDOW_MESSAGE)

    def calculateXi(
        self,
        *,
        rr: treecorr.NNCorrelation,
        dr: treecorr.NNCorrelation | None = None,
        rd: treecorr.NNCorrelation | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """TreeCorr's estimate of xi, after checking that the counts belong together.

        Parameters
        ----------
        rr : treecorr.NNCorrelation
            RR.
        dr, rd : treecorr.NNCorrelation, optional
            DR, for the Landy-Szalay estimator, and RD as well in a cross-correlation.

        Returns
        -------
        xi, varxi : numpy.ndarray
            The correlation function and its variance, by bin.

        Raises
        ------
        ValueError
            If a count has other coordinates, another metric, or other bins or patches than this.

        Examples
        --------
        >>> window = tca.Circle((0, 0), 1)
        >>> dd = tca.NNCorrelation(min_sep=0.1, max_sep=1, nbins=2, bin_slop=0)
        >>> rr = tca.NNCorrelation(min_sep=0.1, max_sep=2, nbins=2, bin_slop=0)
        >>> dd.process(window.random_catalog(100, rng=1))
        >>> rr.process(window)
        >>> dd.calculateXi(rr=rr)
        Traceback (most recent call last):
        ValueError: rr was counted with max_sep '2', but DD with '1'. Count all of them with one config.
        """  # noqa: E501
        self._check_counts(rr, dr, rd)
        advise_on_slice(self)
        return super().calculateXi(rr=rr, dr=dr, rd=rd)

    def _check_counts(self, rr: Any, dr: Any, rd: Any) -> None:
        given = {"rr": rr, "dr": dr, "rd": rd}
        for name, other in given.items():
            if other is not None:
                matching.require_matching(self, name, other)
        # With a DR or an RD, this is left to them.
        resamples = self.var_method != "shot" and max(self.npatch1, self.npatch2) > 1
        if resamples and dr is None and rd is None and matching.has_whole_window(rr):
            warn(_WHOLE_WINDOW_MESSAGE)

    def _keep_ok(self, pairs: Any) -> Any:
        """TreeCorr calls this on a DR to resample it, which even a stock DD may ask for."""
        is_first_sample = not self._has_been_sampled
        if is_first_sample and self.var_method == "shot" and self._mixes_patches():
            warn(_WHOLE_WINDOW_MESSAGE)
        return super()._keep_ok(pairs)

    def _mixes_patches(self) -> bool:
        return max(self.npatch1, self.npatch2) > 1 and matching.has_whole_window(self)

    def _keep_landmarks(self, cat1: Side, cat2: Side | None, low_mem: bool) -> None:
        sides = [cat1] if cat2 is None else [cat1, cat2]
        found = [matching.landmarks_of(window_in(s) or patch_list(s, low_mem)) for s in sides]
        matching.keep_landmarks(self, found[0], found[-1])

    def process_auto(
        self,
        cat: Window | treecorr.Catalog,
        *,
        metric: str | None = None,
        num_threads: int | None = None,
        corr_only: bool = False,
    ) -> None:
        """Add the pairs within one window or catalogue to the sums, ignoring any patches.

        Call ``finalize`` after the last addition.

        Parameters
        ----------
        cat : Window or treecorr.Catalog
            What to pair with itself.
        metric, num_threads, corr_only
            As for `process`.

        Examples
        --------
        >>> rr = tca.NNCorrelation(min_sep=0, max_sep=2, nbins=2, bin_type="Linear", bin_slop=0)
        >>> rr.process_auto(tca.Sphere(center=(0, 0, 0), radius=1))
        >>> rr.finalize()
        >>> rr.weight / rr.tot
        array([0.46875, 0.53125])
        """
        if window_in(cat) is not None:
            self._add(self._count(cat, None, metric, workers_for(self, num_threads)), corr_only)
        elif counts_exactly(self, metric, auto=True):
            self._add_exact([cat], None, metric, num_threads, corr_only)
        else:
            super().process_auto(cat, metric=metric, num_threads=num_threads, corr_only=corr_only)

    def process_cross(
        self,
        cat1: Window | treecorr.Catalog,
        cat2: Window | treecorr.Catalog,
        *,
        metric: str | None = None,
        num_threads: int | None = None,
        corr_only: bool = False,
    ) -> None:
        """Add the pairs between two windows or catalogues to the sums, ignoring any patches.

        Call ``finalize`` after the last addition.

        Parameters
        ----------
        cat1, cat2 : Window or treecorr.Catalog
            The two sides.
        metric, num_threads, corr_only
            As for `process`.

        Examples
        --------
        >>> dr = tca.NNCorrelation(min_sep=0, max_sep=2, nbins=2, bin_type="Linear", bin_slop=0)
        >>> dr.process_cross(treecorr.Catalog(x=[0], y=[0]), tca.Circle((0, 0), radius=2))
        >>> dr.finalize()
        >>> dr.weight / dr.tot
        array([0.25, 0.75])
        """
        if cat1 is None or cat2 is None:
            raise TypeError("process_cross needs two arguments; use process_auto for one")
        if window_in(cat1) is not None or window_in(cat2) is not None:
            self._add(self._count(cat1, cat2, metric, workers_for(self, num_threads)), corr_only)
        elif counts_exactly(self, metric):
            self._add_exact([cat1], [cat2], metric, num_threads, corr_only)
        else:
            super().process_cross(
                cat1, cat2, metric=metric, num_threads=num_threads, corr_only=corr_only
            )

    def _forget_catalogs(self) -> None:
        self._processed_cats1.clear()
        self._processed_cats2.clear()

    def _note_catalogs(
        self, first: Catalogs, second: Catalogs | None, needs_mean: bool, low_mem: bool
    ) -> None:
        """Under `corr_only`, TreeCorr takes the mean weight over all that it has been given."""
        self._processed_cats1.extend(first)
        self._processed_cats2.extend(second or [])
        if needs_mean:
            sides = self._processed_cats1, self._processed_cats2 or self._processed_cats1
            self._meanww = math.prod(calculateMeanW(side, low_mem=low_mem) for side in sides)

    def _foretell(self, seconds: float) -> None:
        foretell(self.logger, seconds)

    def _count_exactly(
        self,
        first: Catalogs,
        second: Catalogs | None,
        metric: str | None,
        workers: Workers,
        low_mem: bool,
        patch_method: str,
    ) -> Results:
        is_local = patch_method == "local" and min(len(first), len(second or first)) > 1
        if is_local:  # Each patch is paired with all others, and so in both orders.
            second = second or first
        found = ExactCount(self, first, second, metric, workers, low_mem).run()
        return found.by_first_patch() if is_local else found

    def _add_exact(
        self,
        first: Catalogs,
        second: Catalogs | None,
        metric: str | None,
        num_threads: int | None,
        corr_only: bool,
    ) -> None:
        workers = workers_for(self, num_threads, forecast=self._foretell)
        self._add(ExactCount(self, first, second, metric, workers, whole=True).run(), corr_only)

    def _count(
        self,
        cat1: Any,
        cat2: Any,
        metric: str | None,
        workers: Workers,
        low_mem: bool = False,
        patch_method: str | None = None,
        alone: bool = False,
    ) -> Results:
        """RR, DR or RD. Nothing is stored here, so a failure changes nothing.

        Without a `patch_method`, patches are ignored, as `process_auto` ignores them. Data are
        expected to fill the window only if the call stands `alone`, and is not one of several.
        """
        whole, local = patch_method is None, patch_method == "local"
        windows = [window for window in map(window_in, (cat1, cat2)) if window is not None]
        first, second = windows[0], windows[-1]
        patches1 = None if whole else patches_of(first)
        patches2 = None if whole else patches_of(second)
        if cat2 is None or len(windows) == 2:
            coords = space_of(first).coords, None if cat2 is None else space_of(second).coords
            binning = Binning(self, metric, first, second, coords)
            # The local method pairs each patch with all others, and so counts in both orders.
            both_orders = local and patches1 is not None and len(patches1) > 1
            auto = cat2 is None and not both_orders
            counts = random_random(binning, patches1, patches2, auto, workers)
            note_partners(binning.engine.first, binning.engine.second)
        else:
            data_first = window_in(cat1) is None
            catalogs = cat1 if data_first else cat2
            binning = data_binning(self, metric, catalogs, first, data_first)
            data = Data(catalogs, first, patches1, binning, low_mem, whole)
            counts = data_random(binning, data, patches1, workers)
            if alone:
                data.warn_if_unfilled(workers)
            if not data_first:
                counts = counts.transposed(mirrors=self.bin_type == "TwoD")
        assert counts.error is not None
        name = "RR" if cat2 is None or len(windows) == 2 else "DR" if data_first else "RD"
        report(name, counts.total_weight(self.weight.size), counts.error, self.logger)
        return counts.by_first_patch() if local and min(counts.npatch) > 1 else counts

    def _add(self, found: Results, corr_only: bool) -> None:
        self._set_metric(found.metric, found.coords, found.coords)  # Rlens needs two sides.
        self._corr_only = corr_only
        self._meanww = found.mean_weight
        add_results(self, found)
        if found.error:
            self._add_error("weight", found.error.total)
        advise_on_bin_slop(self)


internals.restore_stock_classes()
