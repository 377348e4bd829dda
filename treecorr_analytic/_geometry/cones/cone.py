"""The region of a light cone, or of a sum of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.checks import DEGREE
from ..centers import Centers
from ..region import Region
from ..scans.product import Scannable
from ..space import CONE, directions_and_lengths
from .selection import Selection


class Beam(NamedTuple):
    """One sky region, with the same selection all over it."""

    sky: Scannable
    selection: Selection

    @property
    def measure(self) -> float:
        return self.sky.measure * DEGREE**2 * self.selection.total


class Cone(Region):
    """The sum of the densities of `beams`. Kernel coordinates are x, y and z about the observer."""

    space = CONE

    def __init__(self, beams: Sequence[Beam]) -> None:
        self.beams = tuple(beams)

    @property
    def measure(self) -> float:
        return sum(beam.measure for beam in self.beams)

    @property
    def shares(self) -> Array:
        """Each beam's share of the measure."""
        return np.array([beam.measure for beam in self.beams]) / self.measure

    @property
    def bounds(self) -> Array:
        reaches = [(b.selection.near, b.selection.far) for b in self.beams]
        pairs = zip(self.beams, reaches, strict=True)
        corners = np.vstack([r * np.clip(b.sky.bounds, -1, 1) for b, ends in pairs for r in ends])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def density(self, block: Array) -> Array:
        directions, distances = directions_and_lengths(block)
        return np.sum(
            [b.sky.density(directions) * b.selection.density(distances) for b in self.beams], axis=0
        )

    def inside(self, block: Array, slack: float) -> Array:
        directions, distances = directions_and_lengths(block)
        inside = np.zeros(len(distances), dtype=bool)
        for sky, selection in self.beams:
            open_ = np.flatnonzero(~inside & selection.holds(distances, slack))
            # The observer is at the tip of every cone that starts there.
            inside[open_] = sky.inside(directions.take(open_, axis=1), slack) | (
                distances[open_] == 0
            )
        return inside

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        owners = self.shares.cumsum()[:-1].searchsorted(rng.random(n))
        points = np.empty((n, 3))
        for number, (sky, selection) in enumerate(self.beams):
            own = owners == number
            points[own, :2] = sky.sample(int(own.sum()), rng)
            points[own, 2] = selection.sample(int(own.sum()), rng)
        return points

    def patch_fractions(self, centers: Centers) -> Array:
        return np.sum([w * sky.patch_fractions(centers) for w, sky in self.patch_parts()], axis=0)

    def patch_parts(self) -> list[tuple[float, Region]]:
        return [(float(w), b.sky) for w, b in zip(self.shares, self.beams, strict=True)]

    def shares_between(self, cuts: Array) -> Array:
        """The shares of the measure before, between and beyond these ascending distances."""
        shares = np.zeros(len(cuts) + 1)
        for share, beam in zip(self.shares, self.beams, strict=True):
            distances, masses = beam.selection.atoms(cuts)
            shares += share * np.bincount(cuts.searchsorted(distances), masses, len(shares))
        return shares
