"""HEALPix masks."""

import hashlib
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._geometry.pixels.mask import Mask
from .._geometry.pixels.pixel_map import PixelMap
from .._support.notices import warn
from . import healpix_checks
from .base import Window
from .shot_noise import has_shot_noise
from .sparse_maps import from_object

if TYPE_CHECKING:
    from healsparse import HealSparseMap
    from mocpy import MOC

# Up to this fraction outside, the data were probably masked with a slightly different map.
_STRAGGLERS = 0.02


class HealpixMask(Window):
    """A density on the sky that is constant on each HEALPix pixel, with the pixels' true shapes.

    Its counts are good to about 1e-4 in each bin. It remembers its last few results, so reuse
    the object for further galaxy samples.

    Parameters
    ----------
    values : array_like of shape (12 * nside**2,) or (npixels,), HealSparseMap or MOC
        The density, such as the covered fraction of each pixel. It must not be negative. Zero,
        NaN, UNSEEN and masked entries mean outside. A healsparse map or a spatial MOC of mocpy's
        brings its own pixels and ordering.
    nest : bool, default False
        Whether pixels are numbered in NESTED order, and not in RING order.
    pixels : array_like of int, shape (npixels,), optional
        The numbers of the pixels in `values`, for a partial map.
    nside : int, optional
        The resolution, which a partial map needs. A MOC is read at this resolution, with the
        covered fraction of each pixel; its default is that of its smallest cell. It is kept as an
        attribute.
    frame : {"equatorial", "galactic", "ecliptic"}
        The map's own frame, kept as an attribute. Points and catalogues are in RA and Dec
        whatever it is.

    Warns
    -----
    WindowWarning
        If the values look like counts of random points in each pixel.

    Examples
    --------
    >>> mask = tca.HealpixMask([1, 0.5], nest=True, pixels=[100, 101], nside=64)
    >>> round(mask.measure, 3)
    1.259
    """

    _region: Mask

    def __init__(
        self,
        values: "ArrayLike | HealSparseMap | MOC",
        nest: bool = False,
        pixels: ArrayLike | None = None,
        nside: int | None = None,
        frame: str = "equatorial",
    ) -> None:
        self.frame: str = healpix_checks.frame_name(frame)
        stored = from_object(values, pixels, nside) or (values, nest, pixels, nside)
        nside, ring_pixels, densities = healpix_checks.ring_pixels(*stored)
        if has_shot_noise(ring_pixels, densities):
            warn(
                "The mask's values scatter from pixel to pixel as counts of random points do. That "
                "noise, and the border that the pixels blur, both enter xi. Give the random "
                "catalogue itself to process, or as rand_file_name in a config; or use the mask "
                "from which it was drawn."
            )
        self.nside: int = nside
        rotation = healpix_checks.rotation(self.frame)
        self._region = Mask(PixelMap(nside, ring_pixels, densities, rotation))

    def _arguments(self) -> dict[str, Any]:
        return {
            "values": self._region.map.values,
            "nest": False,
            "pixels": self._region.map.pixels,
            "nside": self.nside,
            "frame": self.frame,
        }

    @cached_property
    def _shape_identity(self) -> Hashable:
        """Digests, since a copy of the map's bytes could take gigabytes."""
        arrays = self._region.map.pixels, self._region.map.values
        digests = (hashlib.sha256(array.data).digest() for array in arrays)
        return HealpixMask, self.nside, self.frame, *digests

    def _describe(self) -> str:
        count = self._region.map.pixel_count
        return f"HealpixMask(<{count} pixels>, nside={self.nside}, frame={self.frame!r})"

    def _outside_hint(self, fraction: float) -> str:
        if fraction < _STRAGGLERS:
            return "They are in masked pixels: cut them, and check the units."
        return (
            "Unless the catalogue has yet to be masked, so many points suggest the wrong pixel "
            f"ordering (nest=, RING or NESTED), the wrong frame (frame= is {self.frame!r}), or "
            "the wrong units."
        )
