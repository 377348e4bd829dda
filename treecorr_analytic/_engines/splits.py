"""Counts by pair of patches, in which a pair that is out of reach takes no room."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .errors import Error


class Split(NamedTuple):
    """A row of `counts`, by bin, for each row (first patch, second patch) of `pairs`."""

    pairs: Array
    counts: Array
    #: None for a part that changes no total.
    error: Error | None = None

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes

    @staticmethod
    def of(dense: Array, error: Error | None = None) -> "Split":
        """From counts by (first patch, second patch, bin)."""
        reached = dense.any(axis=2)
        return Split(np.argwhere(reached), dense[reached], error)

    @staticmethod
    def sum(parts: Sequence["Split"]) -> "Split":
        """Of one or more, which may hold different pairs."""
        if len(parts) == 1:
            return parts[0]
        pairs, rows = np.unique(np.vstack([p.pairs for p in parts]), axis=0, return_inverse=True)
        counts = np.zeros((len(pairs), parts[0].counts.shape[1]))
        ends = np.cumsum([len(part.pairs) for part in parts])
        for part, own_rows in zip(parts, np.split(rows.ravel(), ends[:-1]), strict=True):
            counts[own_rows] += part.counts
        errors = [part.error for part in parts if part.error]
        return Split(pairs, counts, reduce(operator.add, errors) if errors else None)

    def total(self) -> Array:
        """By bin."""
        return self.counts.sum(axis=0)

    def transposed(self) -> "Split":
        """With the two sides swapped."""
        return self._replace(pairs=self.pairs[:, ::-1])

    def scaled(self, factor: float) -> "Split":
        return Split(self.pairs, factor * self.counts, self.error and self.error.scaled(factor))

    def adding_up_to(self, totals: Array) -> "Split":
        """With each bin scaled to its total, unless it is empty."""
        sums = self.total()
        factors = np.divide(totals, sums, out=np.zeros_like(totals), where=sums != 0)
        return self._replace(counts=factors * self.counts)
