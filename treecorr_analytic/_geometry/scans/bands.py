"""Ranges of colatitude."""

import numpy as np

from ..._support.arrays import Array


class Bands:
    """The union of ranges from `tops` to `bottoms`, in radians from the north pole.

    The *depth* of a colatitude is the height of the bands that lie north of it.
    """

    def __init__(self, tops: Array, bottoms: Array) -> None:
        tops, bottoms = np.clip([tops, bottoms], 0.0, np.pi)
        by_top = np.flatnonzero(bottoms > tops)
        by_top = by_top[tops[by_top].argsort()]
        tops, bottoms = tops[by_top], np.maximum.accumulate(bottoms[by_top])
        starts_band = tops > np.append(-1.0, bottoms[:-1])
        self.tops = tops[starts_band]
        self.bottoms = bottoms[np.roll(starts_band, -1)]
        self._depths = np.append(0.0, np.cumsum(self.bottoms - self.tops))
        self.height = float(self._depths[-1])

    def padded(self, reach: float) -> "Bands":
        """With all that lies within an angle `reach`."""
        return Bands(self.tops - reach, self.bottoms + reach)

    def __and__(self, other: "Bands") -> "Bands":
        gap_tops = np.concatenate([[0.0], self.bottoms, [0.0], other.bottoms])
        gap_bottoms = np.concatenate([self.tops, [np.pi], other.tops, [np.pi]])
        gaps = Bands(gap_tops, gap_bottoms)
        return Bands(np.append(0.0, gaps.bottoms), np.append(gaps.tops, np.pi))

    def depths(self, colatitudes: Array) -> Array:
        knots = np.column_stack([self.tops, self.bottoms]).ravel()
        return np.interp(colatitudes, knots, self._depths.repeat(2)[1:-1])

    def colatitudes(self, depths: Array) -> Array:
        """The inverse of `depths`."""
        band = self._depths[1:-1].searchsorted(depths)
        return self.tops[band] + (depths - self._depths[band])

    def even(self, count: int) -> Array:
        """The colatitudes at the middles of equal shares of the height."""
        return self.colatitudes((np.arange(count) + 0.5) * (self.height / count))


WHOLE_SKY = Bands(np.zeros(1), np.full(1, np.pi))
