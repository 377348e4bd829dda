"""The picture that `Window.plot` draws: the density as a shade, the border, patches and data.

A solid gets three views. Each is the slice through its middle, with all points projected onto it.
A light cone gets its footprint on the sky, above its selection.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._geometry.cones.cone import Cone
from .._geometry.outlines import arc_tables
from .._geometry.outlines.arcs import CURVATURE, HALF
from .._geometry.outlines.outline import Bordered
from .._geometry.points import Points
from .._geometry.region import Region
from .._geometry.space import sky_angles
from .._support.arrays import Array
from .canvas import axes, matplotlib_module
from .cone import draw_selection, footprint
from .views import PIXELS, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: From a block of points to a value for each.
PointFunction = Callable[[Array], Array]

# Random points that find the window's extent, which its bounds do not give on the sky. They may
# miss a part that holds less than about 1e-4 of the measure, unless it has a border.
_EXTENT_POINTS = 20_000
# A uniform window takes this share of the colour scale, so that points show on the shade.
_UNIFORM_SHADE = 1 / 3
_EMPTY_COLOR, _DATA_COLOR = "tab:orange", "silver"
# Colours and widths in points. A dark line on a white one shows on any shade, and over the data.
_PATCH_STROKES = (("white", 2.6), ("purple", 1.1))

# A step of 3 degrees looks smooth.
_VERTICES_PER_RADIAN = 20
# For the whole border, which bounds the time to draw it. Each arc may have a few more.
_MOST_VERTICES, _SPARE_VERTICES_PER_ARC = 3e5, 8
# So many lines are drawn thinner, or they would hide the density.
_MANY_LINES = 1000

# Of each kind. More would be slow to draw, and only cover each other.
_MOST_POINTS = 50_000
# In square points: what all the markers of one kind may cover, and the most for one of them.
_TOTAL_MARKER_SIZE, _LARGEST_MARKER_SIZE = 8000, 20
# On a density that varies, only this many of the points inside are drawn, so that it still shows.
_MOST_POINTS_ON_A_MAP = 3000


class _Style(NamedTuple):
    """How one kind of point is drawn."""

    name: str
    color: str
    marker: str
    line_width: float
    least_size: float


_INSIDE = _Style("inside", "black", ".", line_width=0, least_size=0.3)
_OUTSIDE = _Style("outside", "tab:red", "x", line_width=0.6, least_size=3)
_EMPTY = _Style("empty", _EMPTY_COLOR, "s", line_width=0, least_size=3)


def draw_window(
    window: Region,
    points: Points | None,
    ax: "Axes | None",
    patch_of: PointFunction | None = None,
    is_empty: PointFunction | None = None,
) -> "Axes":
    """Draw a region, and any `points` in its coordinates, on `ax` or new axes, and return those.

    `patch_of` gives the patch of each place in `Space.patch_space`, and `is_empty` whether the data
    are missing at a place in the region.
    """
    space = window.space.patch_space
    density = partial(footprint, window) if isinstance(window, Cone) else window.density
    data, outside = _locate(window, points)
    lines = [line for _, part in window.patch_parts() for line in _border_lines(part)]
    sample = window.sample(_EXTENT_POINTS, np.random.default_rng(0))
    everything = np.vstack([rows[:, : len(space.names)] for rows in (sample, data, *lines)])
    empty = sample[:0] if is_empty is None else sample[is_empty(window.space.from_user(sample.T))]

    main: Axes = axes(ax)
    for panel, columns in _panels(main, len(space.names)):
        view = View.around(space, everything, columns)
        if len(space.names) == 3:
            view = view._replace(depth=window.bounds[:, 3 - sum(columns)].mean())
        varies = _draw_density(panel, density, view, patch_of)
        _draw_lines(panel, [part for line in lines for part in view.lines(line)])
        most = _MOST_POINTS_ON_A_MAP if varies else _MOST_POINTS
        _draw_points(panel, view.positions(empty), _EMPTY, _EMPTY.name, _MOST_POINTS)
        for chosen, style, limit in ((~outside, _INSIDE, most), (outside, _OUTSIDE, _MOST_POINTS)):
            label = f"{chosen.sum():,} {style.name}"
            _draw_points(panel, view.positions(data[chosen]), style, label, limit)
        view.set_axes(panel)
    if isinstance(window, Cone):
        weights = np.zeros(0) if points is None else points.block_weights(0, len(points))
        _draw_distances(_axes_below(main), window, data[:, 2], weights, outside, empty[:, 2])
    _draw_heading(main, window)
    return main


def _axes_below(main: "Axes") -> "Axes":
    """They take a third of the place of `main`, unless that was set by hand."""
    place = main.get_subplotspec()
    if place is None:
        return main.inset_axes((0, -0.7, 1, 0.5))
    grid = place.subgridspec(2, 1, height_ratios=(2, 1))
    main.set_subplotspec(grid[0])
    return main.figure.add_subplot(grid[1])


def _draw_distances(
    ax: "Axes", cone: Cone, distances: Array, weights: Array, outside: Array, empty: Array
) -> None:
    """The selection is scaled to the weight inside. `empty` is a part of the uniform sample."""
    total = weights[~outside].sum() or cone.measure
    layers = [
        (_INSIDE.name, _DATA_COLOR, distances[~outside], weights[~outside]),
        (_OUTSIDE.name, _OUTSIDE.color, distances[outside], weights[outside]),
        (_EMPTY.name, _EMPTY.color, empty, np.full(len(empty), total / _EXTENT_POINTS)),
    ]
    draw_selection(ax, cone, total, layers)


def _panels(main: "Axes", dimensions: int) -> list[tuple["Axes", tuple[int, int]]]:
    """Axes with the coordinates that each shows. Those of a solid share the place of `main`."""
    if dimensions == 2:
        return [(main, (0, 1))]
    place = main.get_subplotspec()
    if place is None:  # Axes that were placed by hand keep their place, and get neighbours.
        others = [main.inset_axes((1.3 * step, 0, 1, 1)) for step in (1, 2)]
    else:
        grid = place.subgridspec(2, 2)
        main.set_subplotspec(grid[0, 0])
        others = [main.figure.add_subplot(grid[1, 0]), main.figure.add_subplot(grid[1, 1])]
    return list(zip([main, *others], [(0, 1), (0, 2), (1, 2)], strict=True))


def _locate(window: Region, points: Points | None) -> tuple[Array, Array]:
    """Rows of the user's coordinates, and which of them are outside."""
    if points is None or not len(points):
        return np.empty((0, len(window.space.names))), np.zeros(0, dtype=bool)
    return window.space.to_user(points.block(0, len(points))).T, window.outside(points)


def _border_lines(window: Region) -> list[Array]:
    """The positions along each arc."""
    if not isinstance(window, Bordered) or len(window.border.arcs) == 0:
        return []
    border = window.border
    half_lengths = border.arcs[:, HALF]
    widest_turn = 2 * (half_lengths * border.arcs[:, CURVATURE]).max()
    affordable = _MOST_VERTICES / len(border.arcs) + _SPARE_VERTICES_PER_ARC
    vertex_count = int(np.clip(_VERTICES_PER_RADIAN * widest_turn, 2, affordable))

    lines = np.empty((len(border.arcs), vertex_count, 2))
    for vertex, fraction in enumerate(np.linspace(-1, 1, vertex_count)):
        places = arc_tables.along(border.arcs, fraction * half_lengths)[0] + border.origin
        lines[:, vertex] = sky_angles(places.T).T if border.sphere else places[:, :2]
    return list(lines)


def _draw_density(
    ax: "Axes", density_at: PointFunction, view: View, patch_of: PointFunction | None
) -> bool:
    """Draw it with the borders of any patches, and say whether it varies within the window."""
    block = view.pixels()
    density = density_at(block)
    inside = density > 0
    varies = bool(inside.any() and np.ptp(density[inside]) > 0)
    darkest = density.max() / (1 if varies else _UNIFORM_SHADE) or 1  # It may meet no pixel.
    shades = np.ma.masked_array(density, ~inside).reshape(PIXELS, PIXELS)
    colors = "YlGnBu" if varies else "Blues"
    image = ax.imshow(shades, origin="lower", extent=view.extent, cmap=colors, vmin=0, vmax=darkest)
    if varies:
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.03, 1)), label="density")
    if patch_of is not None and inside.any():
        patches = np.full(len(density), -1)
        patches[inside] = patch_of(block[:, inside])
        _draw_patch_borders(ax, patches.reshape(PIXELS, PIXELS), view)
    return varies


def _draw_patch_borders(ax: "Axes", patches: Array, view: View) -> None:
    """From an image of the patches, which is -1 outside."""
    across, up = view.pixel_centres()
    rows, columns = _changes_downwards(patches)
    columns_beside, rows_beside = _changes_downwards(patches.T)
    x = np.append(across[columns], (across[columns_beside] + across[columns_beside + 1]) / 2)
    y = np.append((up[rows] + up[rows + 1]) / 2, up[rows_beside])
    for color, width in _PATCH_STROKES:
        ax.plot(x, y, "o", color=color, markersize=width, markeredgewidth=0, rasterized=True)


def _changes_downwards(patches: Array) -> tuple[Array, ...]:
    """The rows and columns at which the next row has another patch."""
    this, following = patches[:-1], patches[1:]
    return np.nonzero((this != following) & (this >= 0) & (following >= 0))


def _draw_lines(ax: "Axes", lines: list[Array]) -> None:
    width = 1 if len(lines) < _MANY_LINES else 0.3
    collections = matplotlib_module("collections")
    ax.add_collection(collections.LineCollection(lines, colors="tab:blue", linewidths=width))


def _draw_points(ax: "Axes", positions: Array, style: _Style, label: str, most: int) -> None:
    """Draw an even selection of up to `most` of the positions."""
    if len(positions) == 0:
        return
    x, y = positions[:: math.ceil(len(positions) / most)].T
    ax.scatter(
        x,
        y,
        s=np.clip(_TOTAL_MARKER_SIZE / len(x), style.least_size, _LARGEST_MARKER_SIZE),
        color=style.color,
        marker=style.marker,
        linewidths=style.line_width,
        rasterized=True,
        label=label,
    )


def _draw_heading(ax: "Axes", window: Region) -> None:
    """The measure, and a legend whose markers can be seen however small those of the points are."""
    space = window.space
    is_solid = len(space.patch_space.names) == 3
    unit = f" {space.unit_name}²" if space.unit_name else ""
    title = f"{'volume' if is_solid else 'area'} {window.measure:.5g}{unit}"
    if isinstance(window, Cone):
        first, *others = window.beams
        title = f"{len(others) + 1} cones" if others else f"area {first.sky.measure:.5g} degrees²"
    ax.set_title(title, loc="left")
    if not ax.get_legend_handles_labels()[0]:
        return
    if is_solid:  # It takes the free quarter, without squeezing the views.
        legend = ax.legend(loc="center left", bbox_to_anchor=(1.3, 0.5), frameon=False)
        legend.set_in_layout(False)
    else:
        legend = ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
        )
    matplotlib_module("artist").setp(legend.legend_handles, sizes=[_LARGEST_MARKER_SIZE])
