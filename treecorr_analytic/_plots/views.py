"""What one panel of a window's picture shows, and its axes."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._geometry.space import Space, unit_vectors
from .._support.arrays import Array
from .canvas import matplotlib_module

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Room on each side, relative to the extent.
_MARGIN = 0.04
# In degrees. A window with no wider gap in RA goes right round the sky, and is cut at RA 0.
_LEAST_RA_GAP = 10
# The axes keep true proportions unless one side would be this many times the other.
_MOST_ELONGATED = 10
# Keeps the aspect finite at a pole.
_LEAST_COS_DEC = 1e-3
#: On each side of an image: about as many as the axes have in a saved figure.
PIXELS = 600


class View(NamedTuple):
    """Two of the user's coordinates, by their `columns`, and their ranges, both ascending."""

    space: Space
    columns: tuple[int, int]
    low: Array
    high: Array
    #: In a solid, the third coordinate of the slice that is shown.
    depth: float = 0.0
    #: On the sky, where the circle of RA is cut.
    ra_start: float = 0.0

    @staticmethod
    def around(space: Space, points: Array, columns: tuple[int, int]) -> "View":
        """All rows of the user's coordinates, and a margin."""
        start = _ra_start(points[:, 0]) if space.is_sky else 0.0
        positions = View(space, columns, points[0], points[0], 0.0, start).positions(points)
        margin = _MARGIN * np.ptp(positions, axis=0)
        low, high = positions.min(axis=0) - margin, positions.max(axis=0) + margin
        if space.is_sky:
            low, high = np.maximum(low, [start, -90]), np.minimum(high, [start + 360, 90])
        return View(space, columns, low, high, 0.0, start)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return self.low[0], self.high[0], self.low[1], self.high[1]

    def positions(self, points: Array) -> Array:
        """Where rows of the user's coordinates are drawn."""
        x, y = points[:, self.columns].T
        if self.space.is_sky:
            x = (x - self.ra_start) % 360 + self.ra_start
        return np.column_stack([x, y])

    def lines(self, line: Array) -> list[Array]:
        """The pieces of a line, between its jumps from one end of the RA axis to the other."""
        positions = self.positions(line)
        jumps = self.space.is_sky & (np.abs(np.diff(positions[:, 0])) > 180)
        return np.split(positions, np.flatnonzero(jumps) + 1)

    def pixel_centres(self) -> Array:
        """The positions of an image's columns and of its rows, (2, PIXELS)."""
        return np.linspace(self.low, self.high, 2 * PIXELS + 1)[1::2].T

    def pixels(self) -> Array:
        """A block of the centres of an image's pixels, row by row."""
        across, up = self.pixel_centres()
        x, y = np.tile(across, PIXELS), np.repeat(up, PIXELS)
        if self.space.is_sky:
            return unit_vectors(x, y)
        block = np.full((len(self.space.names), len(x)), self.depth)
        block[list(self.columns)] = x, y
        return block

    def set_axes(self, ax: "Axes") -> None:
        """Labels, ranges and proportions."""
        space = self.space
        units = f" [{space.unit_name}]" if space.unit_name else ""
        names = ("RA", "Dec") if space.is_sky else [space.names[c] for c in self.columns]
        ax.set(xlabel=names[0] + units, ylabel=names[1] + units)
        ax.set(xlim=self.extent[:2], ylim=self.extent[2:])
        aspect = 1.0
        if space.is_sky:
            ax.invert_xaxis()  # East is to the left.
            if self.low[0] < 0 or self.high[0] > 360:
                labeller = matplotlib_module("ticker").FuncFormatter
                ax.xaxis.set_major_formatter(labeller(lambda ra, _: f"{round(ra, 9) % 360:.9g}"))
            middle_dec = math.radians((self.low[1] + self.high[1]) / 2)
            aspect = 1 / max(math.cos(middle_dec), _LEAST_COS_DEC)
        width, height = self.high - self.low
        fits = 1 / _MOST_ELONGATED < aspect * height / width < _MOST_ELONGATED
        ax.set_aspect(aspect if fits else "auto")


def _ra_start(ra: Array) -> float:
    """Where to cut the circle of RA: in the middle of its widest gap."""
    ordered = np.sort(ra % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    if gaps[widest] < _LEAST_RA_GAP:
        return 0.0
    middle = float(ordered[widest] + gaps[widest] / 2)
    # A field that does not cross RA 0 keeps its usual RA. One that does is drawn from below 0,
    # unless it starts before 180.
    gap_holds_zero = widest == len(gaps) - 1
    return middle - 360 if gap_holds_zero or middle > 180 else middle
