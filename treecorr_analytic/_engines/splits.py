"""Counts by pair of patches, in which a pair that is out of reach takes no room."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array


class Split(NamedTuple):
    """A row of `counts`, by bin, for each row (first patch, second patch) of `pairs`."""

    pairs: Array
    counts: Array

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes

    @staticmethod
    def of(dense: Array) -> "Split":
        """From counts by (first patch, second patch, bin)."""
        reached = dense.any(axis=2)
        return Split(np.argwhere(reached), dense[reached])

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
        return Split(pairs, counts)

    def total(self) -> Array:
        """By bin."""
        return self.counts.sum(axis=0)

    def transposed(self) -> "Split":
        """With the two sides swapped."""
        return Split(self.pairs[:, ::-1], self.counts)

    def scaled(self, factor: float | Array) -> "Split":
        return Split(self.pairs, factor * self.counts)

    def adding_up_to(self, totals: Array) -> "Split":
        """With each bin scaled to its total, unless it is empty."""
        sums = self.total()
        return self.scaled(np.divide(totals, sums, out=np.zeros_like(totals), where=sums != 0))
