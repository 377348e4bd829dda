"""How finely a mask has to be read, to leave half the noise of dense randoms.

n randoms in a steradian leave a variance of A / n in a ring of area A, for each source and in units
of the mask's mean density. Ours goes with the mask's *roughness* at the scale that is not resolved:
half the mean square of its change over that angle, in the same units.
"""

import copy
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._geometry.scans.product import Scannable
from ..._geometry.space import SKY
from ..._support.arrays import Array
from ..._support.checks import DEGREE
from .located import Located

# The randoms to beat: so many in a steradian, or so many for each source if that is more.
_LEAST_DENSITY, _PER_SOURCE = 20_000 / DEGREE**2, 10
# Of their variance.
_SHARE = 0.25
# Roughness is measured at these angles, from 1 arcsecond to 4.5 degrees, with so many points.
_SCALES, _PILOT_POINTS = DEGREE / 3600 * 2.0 ** np.arange(15), 4096
# A smooth mask is this rough for the sources by its border, and they may be the only ones.
_LEAST_ROUGHNESS = 0.02
# The points of a catalogue's samples are at least this many, since they cost next to nothing.
_LEAST_TOTAL = 5e5
# Fewer points than this would not cancel a spin of 4 on a uniform sky.
_LEAST_POINTS = 5
# Points in cells of area a leave a variance of A a times the roughness at this share of sqrt(a).
_WITHIN_CELL = 0.5
# A mesh of step h leaves this times h^3 times the roughness at h, along each radian of a ring's
# edges. It is about the most that was measured, on random cells from 0.3 to 4 steps across.
_MESH_VARIANCE = 0.035
# Lines d apart leave at most A d^2 times the roughness at d, and get this part of the variance.
# What they were measured to leave, on random cells, is under the second part of that most.
_LINES_SHARE, _LINES_VARIANCE = 0.5, 0.25
# The sources' density is counted in cells of this side, or this share of the side of a smaller
# mask, from so many of them.
_CELL, _CELL_SHARE, _COUNTED = DEGREE, 0.25, 1 << 15


class _Pilot(NamedTuple):
    #: The mean of the density, where it is not 0.
    mean: float
    #: At `_SCALES`.
    roughness: Array


def _pilot(region: Scannable) -> _Pilot:
    rng = np.random.default_rng(0)
    block = SKY.from_user(region.sample(_PILOT_POINTS, rng).T)
    here = region.density(block)
    block, here = block.compress(here > 0, axis=1), here[here > 0]
    aside = np.cross(block, rng.normal(size=block.shape), axis=0)
    aside /= np.linalg.norm(aside, axis=0)
    mean = float(1 / np.mean(1 / here))
    roughness = []
    for scale in _SCALES:
        there = region.density(np.ascontiguousarray(block * np.cos(scale) + aside * np.sin(scale)))
        # Points are drawn in proportion to `here`, which stands for half the sum by symmetry.
        roughness.append(np.mean((here - there) / (here + there) * (here - there)) / mean)
    return _Pilot(mean, np.maximum.accumulate(np.maximum(roughness, 1 / _PILOT_POINTS)))


def _source_density(located: Located, area: float, population: float) -> float:
    """Of the whole catalogue. These may be one of its patches, or a thin part of all of it."""
    some, side = located.spaced(_COUNTED), min(_CELL, _CELL_SHARE * math.sqrt(area))
    counts = np.bincount(some.squares(side))
    neighbours = float((counts * (counts - 1)).sum()) / len(some.values) ** 2
    own = neighbours * len(located.values) / side**2
    return max(own, min(population / area, own * population / len(located.values)))


class Resolution:
    """For one catalogue about one region."""

    def __init__(self, region: Scannable, located: Located, population: float) -> None:
        pilot = region.memory.recall("roughness", partial(_pilot, region))
        #: The mean of the density, where it is not 0.
        self.mean_density = pilot.mean
        self._measured = pilot.roughness
        self._roughness = np.maximum(pilot.roughness, _LEAST_ROUGHNESS)
        self._population = max(population, len(located.values))
        area = region.measure * DEGREE**2 / pilot.mean
        density = _source_density(located, area, self._population)
        #: In a steradian: the randoms whose noise is promised.
        self.randoms = max(_LEAST_DENSITY, _PER_SOURCE * self._population / area)
        self._to_beat = max(self.randoms, _PER_SOURCE * density)
        self.refinement = 1.0
        #: Of the catalogue's sources, those that are here.
        self.share = len(located.values) / self._population

    def finer(self, factor: float) -> "Resolution":
        """With this many times less variance."""
        other = copy.copy(self)
        other.refinement *= factor
        return other

    @property
    def _variance(self) -> float:
        """For each steradian of a ring."""
        return _SHARE / self._to_beat / self.refinement

    def _largest(self, power: int, limit: Array | float) -> Array:
        """The angles whose power, times the roughness there, is `limit`."""
        logs = np.log(_SCALES**power * self._roughness)
        roughness = np.exp(np.interp(np.log(limit), logs, np.log(self._roughness)))
        return (limit / roughness) ** (1 / power)

    def points(self, edges: Array) -> Array:
        """How many sample each ring about one source."""
        areas = ring_areas(edges)
        cell = (self._largest(2, self._variance * _WITHIN_CELL**2) / _WITHIN_CELL) ** 2
        least = max(self.refinement * _LEAST_TOTAL / self._population / len(areas), _LEAST_POINTS)
        return np.ceil(np.maximum(areas / cell, least)).astype(np.int64)

    def steps(self, edges: Array) -> Array:
        """The largest step of a mesh for each ring."""
        widths = np.diff(edges)
        limit = self._variance * widths / (2 * _MESH_VARIANCE)
        # The errors of two edges largely cancel if they are less than a step apart.
        return np.maximum(self._largest(3, limit), self._largest(1, limit / widths**2))

    def lines_per_step(self, step: float) -> int:
        """How many parallels are read for each row of a mesh."""
        return math.ceil(step / float(self._largest(2, self._variance * _LINES_SHARE)))

    def variance_of_lines(self, step: float) -> float:
        """What the parallels of a mesh leave, for each steradian of a ring."""
        spacing = step / self.lines_per_step(step)
        log_roughness = np.interp(math.log(spacing), np.log(_SCALES), np.log(self._measured))
        return _LINES_VARIANCE * spacing**2 * math.exp(log_roughness)


def ring_areas(edges: Array) -> Array:
    """Between angles."""
    return np.pi * np.diff((2 * np.sin(edges / 2)) ** 2)
