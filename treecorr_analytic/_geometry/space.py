"""Where a region lives, and how users' coordinates relate to those that kernels take.

Kernels see points as the columns of a *block*, in the window's units; on the sky, as unit
vectors. They see separations as *radii* in the same units; on the sky, as chords.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array
from .._support.checks import DEGREE

#: The longest chord of the unit sphere.
SKY_DIAMETER = 2.0
# A pole that was saved in radians as float32 comes back 2.5e-6 degrees past 90.
_HIGHEST_DEC = 90.0001


def unit_vectors(ra: ArrayLike, dec: ArrayLike) -> Array:
    """Rows of x, y and z, from degrees."""
    longitude = np.radians(np.fmod(ra, 360.0))
    latitude = np.radians(dec)
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def sky_angles(vectors: Array) -> Array:
    """Rows of RA (0 to 360) and Dec in degrees, from rows of x, y and z."""
    x, y, z = vectors
    ra = np.arctan2(y, x) % (2 * np.pi)
    dec = np.arctan2(z, np.hypot(x, y))
    return np.degrees([ra, dec])


def chords(angles: ArrayLike) -> Array:
    """Chords of the unit sphere, from radians. Angles past pi give its diameter."""
    return 2 * np.sin(np.minimum(angles, np.pi) / 2)


def angles(chords: ArrayLike) -> Array:
    """Radians, from chords of the unit sphere."""
    return 2 * np.arcsin(np.divide(chords, 2))


def require_finite(block: Array) -> Array:
    """`block` itself, unless a point in it is NaN or infinite."""
    if not np.isfinite(block).all():
        first_bad = np.isfinite(block).all(axis=0).argmin()
        point = block[:, first_bad].tolist()
        raise ValueError(f"points must have finite coordinates, but one is {point}")
    return block


def directions_and_lengths(block: Array) -> tuple[Array, Array]:
    """Of columns of positions. Any direction will do for the origin, which gets the pole."""
    lengths = np.sqrt(np.einsum("in,in->n", block, block))
    directions = block / np.where(lengths > 0, lengths, 1.0)
    directions[2, lengths == 0] = 1.0
    return directions, lengths


def require_declinations(dec: Array) -> Array:
    """`dec` itself, in degrees, unless some of it lies beyond a pole."""
    worst = dec[np.argmax(np.abs(dec))]
    if abs(worst) > _HIGHEST_DEC:
        raise ValueError(
            f"dec must be finite and within -90 to 90 degrees, but a point has {worst:g}; "
            "check the units, and that RA comes first"
        )
    return dec


@dataclass(frozen=True)
class Space:
    """The plane, or space in three dimensions."""

    coords: str  # TreeCorr's name for it: flat, 3d or spherical
    names: tuple[str, ...]  # of the coordinates that users give
    scale: float | None = None  # radians per unit, or None for plain numbers
    unit_name: str | None = field(default=None, compare=False)

    @property
    def is_sky(self) -> bool:
        return self.coords == "spherical"

    @property
    def has_observer(self) -> bool:
        """Whether points are directions with distances."""
        return self.names[-1] == "r"

    @property
    def patch_space(self) -> "Space":
        """Where patches are drawn. Those of a light cone are angular."""
        return SKY if self.has_observer else self

    def for_patches(self, block: Array) -> Array:
        """Kernel coordinates of `patch_space`, from this one's."""
        return directions_and_lengths(block)[0] if self.has_observer else block

    @property
    def to_treecorr(self) -> float:
        """The factor from kernel lengths to those that TreeCorr holds."""
        return self.scale or 1.0

    def radii(self, edges: Array) -> Array:
        """A new array of the radii that kernels take, from separations in the user's units."""
        return edges.copy()

    def from_user(self, block: Array) -> Array:
        """Kernel coordinates, from columns of the user's."""
        return block

    def to_user(self, block: Array) -> Array:
        """The user's coordinates, from columns of kernel coordinates."""
        return block

    def name_point(self, point: Array) -> str:
        """One point in kernel coordinates, as users write it."""
        values = self.to_user(point[:, np.newaxis])[:, 0]
        values = values.round(12) + 0.0  # Drops rounding noise, and the sign of a zero.
        pairs = zip(self.names, values, strict=False)
        return ", ".join(f"{name}={value:.8g}" for name, value in pairs)

    def describe(self, extent: Array) -> str:
        """Rows of the least and the greatest of the user's coordinates, in words."""
        ranges = zip(self.names, *extent, strict=False)  # Only one side may have distances.
        text = ", ".join(f"{name} {low:.7g} to {high:.7g}" for name, low, high in ranges)
        return f"{text} {self.unit_name}" if self.unit_name else text


class Sky(Space):
    """The unit sphere, with users' angles in degrees."""

    @property
    def to_treecorr(self) -> float:
        return 1.0

    def radii(self, edges: Array) -> Array:
        return chords(edges * DEGREE)

    def from_user(self, block: Array) -> Array:
        ra, dec = require_finite(block)
        return unit_vectors(ra, require_declinations(dec))

    def to_user(self, block: Array) -> Array:
        return sky_angles(block)


class Observed(Space):
    """Three dimensions, with users' points as RA and Dec in degrees, and a distance."""

    def from_user(self, block: Array) -> Array:
        ra, dec, distances = require_finite(block)
        if len(distances) and distances.min() < 0:
            raise ValueError(f"r must not be negative, but a point has {distances.min():g}")
        return unit_vectors(ra, require_declinations(dec)) * distances

    def to_user(self, block: Array) -> Array:
        return np.vstack([sky_angles(block), np.linalg.norm(block, axis=0)])


PLANE = Space("flat", ("x", "y"))
SOLID = Space("3d", ("x", "y", "z"))
SKY = Sky("spherical", ("ra", "dec"), DEGREE, "degrees")
CONE = Observed("3d", ("ra", "dec", "r"))


def diameter_of(ball: Array, other: Array) -> float:
    """A chord that no pair exceeds, from the enclosures of two sky regions."""
    between_centres = np.linalg.norm(ball[:3] - other[:3])
    return min(float(between_centres + ball[3] + other[3]), SKY_DIAMETER)
