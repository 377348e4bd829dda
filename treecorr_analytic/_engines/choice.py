"""The rules that choose among the methods for a sampled window. `table` picks the engine.

They depend on the regions, the bins and the size of the whole catalogue alone, so every machine and
rank makes the same choice. Tiles and meshes measure their errors, and leave to the parallels any
run of bins in which those are too large.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._geometry.pixels.pixel_map import PixelMap
from .._geometry.scans.removed import Removed
from .._support.arrays import Array
from .errors import AIM, PROMISE, Method

_forced: list[Method] = []


@contextmanager
def forcing(method: Method) -> Iterator[None]:
    """For tests: within this block, `method` takes all that it can, however slow that is.

    Windows remember their counts, so make them within the block too.
    """
    _forced.append(method)
    try:
        yield
    finally:
        _forced.pop()


def borders_take_rr(cuts: float) -> bool:
    """For weighted polygons, in which a bin's edge cuts so many pairs of arcs. Each is an integral.

    Beyond this, or the like for DR, an exact count takes over half a minute, and a scan does not.
    """
    return _takes(Method.BORDERS, cuts <= 2e6)


def borders_take_dr(cuts: float) -> bool:
    """The same for pairs of a point and an arc."""
    return _takes(Method.BORDERS, cuts <= 1e8)


def takes_difference(removed: Removed) -> bool:
    """Whether a mask has lost little, and has so many breaks that it is slow to scan."""
    is_little = removed.measure <= 0.06 * removed.mask.measure
    return _takes(Method.DIFFERENCES, is_little and removed.mask_scanner.line_cost >= 200)


def difference_holds(left: Array, plain: Array) -> bool:
    """Whether enough of the plain mask's pairs are left that its errors are not much magnified."""
    return bool((left >= 0.8 * plain).all())


def reads_running_sums() -> bool:
    """A mask always does, unless it is forced to be scanned."""
    return not _takes(Method.SCANS, False)


def lines_take_mask(pixel_map: PixelMap) -> bool:
    """Whether a mask is so large, and so even along its rings, that RR should cost by border."""
    pixels, values = pixel_map.pixels, pixel_map.values
    stretches = 1 + int(np.count_nonzero((np.diff(pixels) > 1) | (values[1:] != values[:-1])))
    return _takes(Method.LINES, len(pixels) >= max(32 * stretches, 1 << 20))


def lines_take_pair(breaks: float) -> bool:
    """For any other two regions, a line of each of which has so many breaks in all."""
    return _takes(Method.LINES, breaks <= 1500)


def points_follow_lines(aim: float, error: float) -> bool:
    """Whether to try points too, as lines have left a promised count with this relative error."""
    return _takes(Method.SCANS, aim < PROMISE / 1.5 < error)


def tiles_take_bins(pixel_map: PixelMap, radius: float, aim: float) -> bool:
    """For a mask's RR up to a chord. Tiles visit every pixel, at a cost of its neighbours.

    A sample is cheaper for a rough answer, and for a mask so small that it fills every pixel.
    """
    count, in_pixels = pixel_map.pixel_count, radius / pixel_map.pixel_size
    is_cheap = in_pixels <= 20 and count * in_pixels**2 <= 2e9
    return _takes(Method.TILES, is_cheap and count >= 20_000 and aim < 15 * AIM)


def meshes_take_bins(count: int) -> bool:
    """Whether meshes are tried, if a mask has any. Very many bins are too narrow for them."""
    return _takes(Method.MESHES, count < 500)


def meshes_take_data(count: int) -> bool:
    """Whether they are tried for so many points. A visit costs as much as the nodes of 2,000."""
    return _takes(Method.MESHES, count >= 2000)


def meshes_take_ring(look_ups: float, nodes: float) -> bool:
    """Whether a field's ring goes on a mesh of so many nodes, and is not sampled about each source.

    Sampling it and all the rings within it would take so many `look_ups` of a pixel.
    """
    return _takes(Method.MESHES, look_ups > 4 * nodes)


def _takes(method: Method, rule: bool) -> bool:
    """Whether to use a method that can do the job, given whether its `rule` says that it pays."""
    return _forced[-1] is method if _forced else rule
