"""How finely a mask has to be read, to leave half the noise of dense randoms.

n randoms in a steradian leave a variance of A / n in a ring of area A, for each source and in units
of the mask's mean density. Ours goes with the mask's *roughness* at the scale that is not resolved:
half the mean square of its change over that angle, in the same units.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._geometry.scans.product import Scannable
from ..._geometry.space import SKY
from ..._support.arrays import Array
from ..._support.checks import DEGREE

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
# A softened edge has to clear the source, where the phase is singular, by this many steps.
_LEAST_STEPS = 6
# Parallels d apart leave at most A d^2 times the roughness at d, and get this part of the variance.
# What they were measured to leave, on random cells, is under the second part of that most.
_PARALLELS_SHARE, _PARALLELS_VARIANCE = 0.5, 0.25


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
    return _Pilot(mean, np.maximum.accumulate(np.maximum(roughness, _LEAST_ROUGHNESS)))


class Resolution:
    """For a catalogue of this `population`. A `refinement` divides the variance that is left."""

    def __init__(self, region: Scannable, population: float, refinement: float) -> None:
        pilot = region.memory.recall("roughness", partial(_pilot, region))
        #: The mean of the density where it is not 0, and the steradians where that is.
        self.mean_density = pilot.mean
        self.area = region.measure * DEGREE**2 / pilot.mean
        #: In a steradian: the randoms whose noise is promised.
        self.randoms = max(_LEAST_DENSITY, _PER_SOURCE * population / self.area)
        self._population = population
        self._roughness = pilot.roughness
        self._variance = _SHARE / self.randoms / refinement  # for each steradian of a ring
        self._least_points = refinement * _LEAST_TOTAL / population
        self._least_steps = _LEAST_STEPS * refinement ** (1 / 3)

    def _largest(self, power: int, limit: Array | float) -> Array:
        """The angles whose power, times the roughness there, is `limit`."""
        logs = np.log(_SCALES**power * self._roughness)
        roughness = np.exp(np.interp(np.log(limit), logs, np.log(self._roughness)))
        return (limit / roughness) ** (1 / power)

    def trials(self, most: int, sources: int) -> int:
        """How many sources gauge the errors of a part of a catalogue, if `most` do for all of it.

        The estimates of the parts add up, so each may be rougher.
        """
        return math.ceil(most * math.sqrt(sources / self._population))

    def points(self, edges: Array) -> Array:
        """How many sample each ring about one source."""
        areas = ring_areas(edges)
        cell = (self._largest(2, self._variance * _WITHIN_CELL**2) / _WITHIN_CELL) ** 2
        least = max(self._least_points / len(areas), _LEAST_POINTS)
        return np.ceil(np.maximum(areas / cell, least)).astype(np.int64)

    def steps(self, edges: Array) -> Array:
        """The largest step of a mesh for each ring."""
        widths = np.diff(edges)
        limit = self._variance * widths / (2 * _MESH_VARIANCE)
        # The errors of two edges largely cancel if they are less than a step apart.
        steps = np.maximum(self._largest(3, limit), self._largest(1, limit / widths**2))
        return np.minimum(steps, edges[:-1] / self._least_steps)

    def parallels(self, step: float) -> int:
        """How many are read for each row of a mesh."""
        return math.ceil(step / float(self._largest(2, self._variance * _PARALLELS_SHARE)))

    def variance_of_parallels(self, spacing: float) -> float:
        """What the parallels of a mesh leave, for each steradian of a ring."""
        log_roughness = np.interp(math.log(spacing), np.log(_SCALES), np.log(self._roughness))
        return _PARALLELS_VARIANCE * spacing**2 * math.exp(log_roughness)


def ring_areas(edges: Array) -> Array:
    """Between angles."""
    return np.pi * np.diff((2 * np.sin(edges / 2)) ** 2)
