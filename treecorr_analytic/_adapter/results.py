"""What a call has counted, and how that is added to a correlation object as TreeCorr would."""

from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engines.errors import Error
from .._support.arrays import Array
from . import internals

PatchPair = tuple[int, int]

_WINDOW_MEANS, _PACKED = "_analytic_window_means", "_analytic_packed"


class Sums(NamedTuple):
    """Of one pair of patches, by bin, under TreeCorr's names. What is None is `Implied`."""

    weight: Array
    npairs: Array | None = None
    meanr: Array | None = None
    meanlogr: Array | None = None

    def plus(self, other: "Sums") -> "Sums":
        both = zip(self, other, strict=True)
        return Sums._make(
            None if a is None or b is None else np.add(a, b, dtype=float) for a, b in both
        )


class Results(NamedTuple):
    """What one call has counted, as unfinalised sums in TreeCorr's internal units."""

    npatch: PatchPair
    #: For every pair of patches that TreeCorr would list.
    tot: dict[PatchPair, float]
    #: For those of them that have pairs in some bin.
    sums: dict[PatchPair, Sums]
    metric: str
    coords: str
    #: With a window, the mean r and ln r by bin, which all pairs of patches borrow from its RR.
    means: tuple[Array, Array] | None = None
    #: Of a pair, from which TreeCorr estimates `npairs` under `corr_only`.
    mean_weight: float = 1.0
    #: With a window, that of the total weight.
    error: Error | None = None

    def transposed(self, mirrors: bool) -> "Results":
        """With the two sides swapped. That `mirrors` TwoD bins, which have a direction."""
        order = slice(None, None, -1 if mirrors else 1)
        sums = {
            (j, i): Sums._make(None if column is None else column[order] for column in found)
            for (i, j), found in self.sums.items()
        }
        tot = {(j, i): tot for (i, j), tot in self.tot.items()}
        error = self.error.reversed() if self.error and mirrors else self.error
        npatch = self.npatch[::-1]
        return self._replace(npatch=npatch, tot=dict(sorted(tot.items())), sums=sums, error=error)

    def total_weight(self, bins: int) -> Array:
        return sum((found.weight for found in self.sums.values()), np.zeros(bins))

    def by_first_patch(self) -> "Results":
        """As `patch_method='local'` files them: each patch with all of its partners, as (i, i)."""
        tot: dict[PatchPair, float] = {}
        sums: dict[PatchPair, Sums] = {}
        for (i, _), own in self.tot.items():
            tot[i, i] = tot.get((i, i), 0.0) + own
        for (i, _), found in self.sums.items():
            sums[i, i] = sums[i, i].plus(found) if (i, i) in sums else found
        return self._replace(tot=tot, sums=sums)


class Implied:
    """The result of a pair of patches makes `npairs` and its means when they are first read.

    Resampling seldom reads them, and they would be three quarters of the memory. Until then they
    are kept in small types, or with a window follow from `weight`.
    """

    if not TYPE_CHECKING:  # A user's mypy should still find misspelt members.

        def __getattr__(self, name):
            own = self.__dict__
            if name not in Sums._fields or _PACKED not in own:
                return object.__getattribute__(self, name)
            # All are made at once, since whoever reads one may be about to change the weights.
            factors = 1.0, *own.pop(_WINDOW_MEANS, (0.0, 0.0))
            for key, packed, factor in zip(
                Sums._fields[1:], own.pop(_PACKED), factors, strict=True
            ):
                array = own["weight"] * factor if packed is None else packed.astype(float)
                own[key] = array.reshape(own["weight"].shape)
            return own[name]


def stored_row(result: Any, name: str) -> Array:
    """One array of the result of a pair of patches, flat, and in its small type if it has one."""
    packed = dict(zip(Sums._fields[1:], result.__dict__.get(_PACKED, ()), strict=False)).get(name)
    return getattr(result, name).ravel() if packed is None or name in result.__dict__ else packed


def require_patch_counts(corr: Any, npatch: PatchPair) -> None:
    """Counts can be added to earlier ones only if they have as many patches, or one has none."""
    for known, new in zip((corr.npatch1, corr.npatch2), npatch, strict=True):
        if known != new and min(known, new) > 1:
            raise ValueError(f"Cannot add counts in {new} patches to counts in {known}")


def add_results(corr: Any, found: Results) -> None:
    """Add to the totals of `corr` and, if there are patches, to its `results`."""
    blank = internals.blank_copy(corr)
    if found.means is not None:
        setattr(blank, _WINDOW_MEANS, [mean.reshape(corr.weight.shape) for mean in found.means])
    if found.sums:
        whole = _pair_result(blank, reduce(Sums.plus, found.sums.values()))
        for name in Sums._fields:
            getattr(corr, name)[...] += getattr(whole, name)
    corr.tot += float(sum(found.tot.values()))
    if found.npatch != (1, 1):  # This comes last, as it adds earlier counts to the sums.
        _file_by_patch(corr, found, blank)


def _pair_result(blank: Any, sums: Sums) -> Any:
    """It takes over the arrays of `sums`."""
    arrays = {"weight": sums.weight.reshape(blank.weight.shape), _PACKED: sums[1:]}
    return internals.with_arrays(blank, Sums._fields, arrays)


def _file_by_patch(corr: Any, found: Results, blank: Any) -> None:
    corr.npatch1 = max(corr.npatch1, found.npatch[0])
    corr.npatch2 = max(corr.npatch2, found.npatch[1])
    results = dict(corr.results)  # Copies of `corr` share the old one.
    for key, tot in found.tot.items():
        earlier = results.get(key)
        always_kept = key[0] == key[1] or 1 in found.npatch
        if key in found.sums or always_kept or (earlier and earlier.nonzero):
            sums = found.sums.get(key)
            pair = _pair_result(blank, sums) if sums else blank.copy()
            pair.tot = tot
            if earlier:
                pair += earlier
            results[key] = pair
        else:
            results[key] = internals.empty_result(corr, tot + (earlier.tot if earlier else 0.0))
    internals.replace_results(corr, results)
