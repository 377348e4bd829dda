"""TreeCorr's jackknife, bootstraps and sample variance, with the sums as array operations.

Every sample is a weight for each pair of patches. TreeCorr walks through those in Python, and the
class here hands it the same weights as one array. The estimator and the covariance stay its own.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import treecorr

from .._support.arrays import Array
from . import internals
from .results import stored_row

_TABLE = "_analytic_table"
# Up to this many numbers, the rows of a column are copied into one matrix, which takes 64 MB.
_MOST_STACKED = 1 << 23
# A total less some rows is summed afresh where under this share is left, so that rounding neither
# grows nor makes an empty bin look filled.
_LEAST_LEFT = 1e-3


class _Table:
    """The `results` of one count."""

    def __init__(self, results: dict[tuple[int, int], Any]) -> None:
        self.results = results
        self.first, self.second = np.array(list(results), dtype=np.int64).reshape(-1, 2).T
        self.tot = np.array([pair.tot for pair in results.values()])
        self._is_filled = np.array([internals.has_pairs(pair) for pair in results.values()], bool)
        self._filled = [pair for pair in results.values() if internals.has_pairs(pair)]
        self._columns: dict[str, _Column] = {}
        self._places: dict[_Table, Array] = {}

    def find(self, first: Array, second: Array) -> Array:
        """The place of each of these pairs of patches, or -1 if it is not here."""
        own, wanted = self.first + 1j * self.second, first + 1j * second  # These sort as pairs do.
        if not len(own):
            return np.full(len(wanted), -1)
        order = own.argsort()
        places = order[np.minimum(own[order].searchsorted(wanted), len(own) - 1)]
        return np.where(own[places] == wanted, places, -1)

    def places_in(self, other: "_Table") -> Array:
        if other not in self._places:
            self._places[other] = other.find(self.first, self.second)
        return self._places[other]

    @cached_property
    def lacks_mirror(self) -> Array:
        """For each (i, j), whether there is no (j, i)."""
        return self.find(self.second, self.first) < 0

    def sum(self, name: str, weights: Array) -> Array | float:
        """Of one of the results' arrays, flattened."""
        if not self._filled:
            return 0.0
        if name not in self._columns:
            self._columns[name] = _Column([stored_row(pair, name) for pair in self._filled])
        return self._columns[name].sum(weights[self._is_filled])


class _Column:
    """One array of each pair of patches."""

    def __init__(self, rows: list[Array]) -> None:
        self._rows = rows
        self._matrix = np.array(rows) if len(rows) * len(rows[0]) <= _MOST_STACKED else None

    def sum(self, weights: Array) -> Array:
        if self._matrix is not None:
            return np.einsum("p,pb->b", weights, self._matrix)
        if np.count_nonzero(weights) <= np.count_nonzero(1 - weights):
            return self._row_by_row(weights)
        left = self._total - self._row_by_row(1 - weights)
        doubtful = np.flatnonzero(np.abs(left) < _LEAST_LEFT * np.abs(self._total))
        if len(doubtful):
            left[doubtful] = self._row_by_row(weights, doubtful)
        return left

    @cached_property
    def _total(self) -> Array:
        return self._row_by_row(np.ones(len(self._rows)))

    def _row_by_row(self, weights: Array, bins: Array | slice = slice(None)) -> Array:
        total = np.zeros(self._rows[0][bins].shape)
        for place in np.flatnonzero(weights):
            total += np.multiply(weights[place], self._rows[place][bins], dtype=float)
        return total


class _Sample:
    """A weight for each pair of patches in a table. It reads as TreeCorr's list of (i, j, w)."""

    def __init__(self, table: _Table, weights: Array) -> None:
        self.table = table
        self.weights = weights

    def __len__(self) -> int:
        return int(np.count_nonzero(self.weights))

    def __iter__(self) -> Iterator[tuple[int, int, float]]:
        columns = self.table.first, self.table.second, self.weights
        return zip(*(column[self.weights != 0].tolist() for column in columns), strict=True)

    def for_table(self, table: _Table) -> "_Sample":
        """The same weights for another count's pairs of patches."""
        places = table.places_in(self.table)
        return _Sample(table, np.where(places >= 0, self.weights[places], 0.0))


class _Draw(NamedTuple):
    """What TreeCorr asks for: a patch to leave out or to keep, or the patches that it drew."""

    method: str
    patches: Any
    cross_patch_weight: str
    npatch: int

    def weights(self, table: _Table) -> Array:
        """As TreeCorr's manual defines them, under "Cross-patch Weights"."""
        drawn = np.sort(np.atleast_1d(self.patches))
        first, second = (
            (drawn.searchsorted(side, "right") - drawn.searchsorted(side)).astype(float)
            for side in (table.first, table.second)
        )
        if self.method == "jackknife":
            first, second = 1 - first, 1 - second
        return np.where(table.first == table.second, first, self._across(table, first, second))

    def _across(self, table: _Table, first: Array, second: Array) -> Array:
        """Between two different patches, which are in the sample `first` and `second` times."""
        match self.method, self.cross_patch_weight:
            case "jackknife" | "bootstrap", "simple":
                return first * second
            case "sample" | "marked_bootstrap", "simple":
                return first
            case "jackknife" | "bootstrap" | "sample", "mean":
                return (first + second) / 2
            case "marked_bootstrap", "mean":
                return (first + second * table.lacks_mirror) / 2
            case "bootstrap", "geom":
                return np.sqrt(first * second)
            case "jackknife", "match":
                return np.maximum(first * second, _matched_weight(self.npatch))
        raise ValueError(
            f"cross_patch_weight = {self.cross_patch_weight} is invalid for {self.method}"
        )


def _matched_weight(npatch: int) -> float:
    """Mohammad & Percival's (2022), for a pair with one point in the patch that is left out."""
    return 1 - npatch / (2 + math.sqrt(2) * (npatch - 1))


class Resampled(treecorr.Corr2):  # type: ignore[misc]
    """It goes after `treecorr.NNCorrelation` among the bases, whose estimator then calls it.

    TreeCorr resamples copies, so the tables that are kept here never go stale.
    """

    tot: float

    def build_cov_design_matrix(self, method: str, **options: Any) -> tuple[Array, Array]:
        """TreeCorr's samples of the statistic, over the patch numbers that are in use.

        Parameters
        ----------
        method : str
            A ``var_method``.
        **options
            ``func``, ``comm``, ``num_bootstrap`` and ``cross_patch_weight``, as in TreeCorr.

        Returns
        -------
        samples, weights : numpy.ndarray
            By (sample, bin), and by sample.
        """
        return treecorr.Corr2.build_cov_design_matrix(self._renumbered(), method, **options)

    def estimate_cov(self, method: str, **options: Any) -> Array:
        """TreeCorr's covariance, over the patch numbers that are in use.

        A number that has neither data nor randoms is no sample. So labels with gaps, such as
        HEALPix pixels, give what 0 to n - 1 would.

        Parameters
        ----------
        method : str
            A ``var_method``.
        **options
            ``func``, ``comm``, ``num_bootstrap`` and ``cross_patch_weight``, as in TreeCorr.

        Returns
        -------
        numpy.ndarray
            The covariance matrix, or for ``"shot"`` its diagonal.
        """
        counts = self if method == "shot" else self._renumbered()
        return treecorr.Corr2.estimate_cov(counts, method, **options)

    def _renumbered(self) -> Self:
        """After `calculateXi`, `results` lists the pairs of patches of the randoms too."""
        used = sorted({number for key in self.results for number in key})
        if min(self.npatch1, self.npatch2) == 1 or len(used) in (0, 1, self.npatch1):
            return self
        return internals.renumbered(self, {number: place for place, number in enumerate(used)})

    @property
    def _has_been_sampled(self) -> bool:
        return "_ok" in self.__dict__ or _TABLE in self.__dict__

    @property
    def _table(self) -> _Table:
        if _TABLE not in self.__dict__ or self.__dict__[_TABLE].results is not self.results:
            self.__dict__[_TABLE] = _Table(self.results)
        return self.__dict__[_TABLE]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != _TABLE}

    def _marked_pairs(self, index: Array, cross_patch_weight: str) -> Any:
        if self.npatch1 != self.npatch2:
            return super()._marked_pairs(index, cross_patch_weight)
        return _Draw("marked_bootstrap", index, cross_patch_weight, self.npatch1)

    def _bootstrap_pairs(self, index: Array, cross_patch_weight: str) -> Any:
        if self.npatch1 != self.npatch2:
            return super()._bootstrap_pairs(index, cross_patch_weight)
        return _Draw("bootstrap", index, cross_patch_weight, self.npatch1)

    def _jackknife_pairs(self, cross_patch_weight: str) -> Any:
        if self.npatch1 != self.npatch2 or self.npatch1 == 1:
            return super()._jackknife_pairs(cross_patch_weight)
        return self._each_patch("jackknife", cross_patch_weight)

    def _sample_pairs(self, cross_patch_weight: str) -> Any:
        if self.npatch1 != self.npatch2 or self.npatch1 == 1:
            return super()._sample_pairs(cross_patch_weight)
        return self._each_patch("sample", cross_patch_weight)

    def _each_patch(self, method: str, cross_patch_weight: str) -> list[_Draw]:
        count = self.npatch1
        return [_Draw(method, patch, cross_patch_weight, count) for patch in range(count)]

    def _keep_ok(self, pairs: Any) -> Any:
        if isinstance(pairs, _Draw):
            # A `func` that calls calculateXi puts the user's own randoms here, and the sample is
            # about to be written over them.
            for name in ("_rr", "_dr", "_rd"):
                if (randoms := getattr(self, name)) is not None:
                    setattr(self, name, randoms.copy())
            return _Sample(self._table, pairs.weights(self._table))
        if isinstance(pairs, _Sample):
            return pairs.for_table(self._table)
        return super()._keep_ok(pairs)

    def _calculate_xi_from_pairs(self, pairs: Any, corr_only: bool) -> None:
        if not isinstance(pairs, _Sample):
            super()._calculate_xi_from_pairs(pairs, corr_only)
            return
        self._clear()
        self.tot = float(np.sum(pairs.weights * pairs.table.tot))
        for name in ("weight",) if corr_only else ("weight", "npairs", "meanr", "meanlogr"):
            getattr(self, name).flat = pairs.table.sum(name, pairs.weights)
        self._finalize()
