"""TreeCorr's bins, metric and units, restated in an engine's terms."""

import math
import sys
from typing import Any

import numpy as np
import treecorr

from .._engines.protocol import Bins, Metric, Sight
from .._geometry.space import SKY_DIAMETER, chords
from .._support.arrays import Array
from .._support.notices import warn
from .._support.workers import Workers
from .._windows.access import engine_between, partner_of, region_of, space_of
from .._windows.base import Window
from .._windows.boxes import Cuboid
from . import internals
from .second_axis import second_axis

_METRICS = {
    "flat": ("Euclidean", "Periodic"),
    "3d": ("Euclidean", "Periodic"),
    "spherical": ("Euclidean", "Arc"),
}
SIGHT_METRICS = {
    "Euclidean": Metric.EUCLIDEAN,
    "FisherRperp": Metric.FISHER_RPERP,
    "OldRperp": Metric.OLD_RPERP,
    "Rlens": Metric.RLENS,
    "Arc": Metric.ARC,
}
_CONE_ADVICE = "For a survey with distances, use LightCone(sky, r)."
_BOX_ADVICE = "For w_p or multipoles in a periodic box, use RpPiCorrelation or SMuCorrelation."
_TWO_AXES_ADVICE = (
    "Bins with two axes take a LightCone with los='midpoint', or a Cuboid with metric='Periodic' "
    "whose sides are all periods. For any other, count window.random_catalog(n) in its place."
)
# A period this close to a box's side, relatively, is that side after a change of units. The
# second number is the rounding of a side that is the difference of two large coordinates.
_SAME_SIDE, _ROUNDING = 1e-10, 1e-15
# A period of exactly twice the width must pass as long enough, also when it was rounded.
_JUST_ENOUGH = 1 - 1e-12


def metric_in_force(corr: Any, metric: str | None) -> str:
    metric = str(corr.config.get("metric", "Euclidean")) if metric is None else metric
    if axis := second_axis(corr):
        return axis.plain_metric(rperp_meaning() if metric == "Rperp" else metric)
    return metric


def rperp_meaning() -> str:
    """The metric that 'Rperp' stands for.

    TreeCorr documents `treecorr.Rperp_alias`, but reads a copy that it made on import. Whichever
    of the two has been changed is followed.
    """
    stated, used = str(treecorr.Rperp_alias), internals.rperp_in_use()
    meaning = used if stated == "FisherRperp" else stated
    if meaning not in ("FisherRperp", "OldRperp"):
        raise ValueError(f"Rperp_alias must be 'FisherRperp' or 'OldRperp', not {meaning!r}")
    if meaning != used:
        warn(
            f"treecorr.Rperp_alias is {stated!r}, which this count follows, but TreeCorr's own "
            f"counts still take 'Rperp' for {used!r}. Set metric={stated!r} to make all agree."
        )
    return meaning


def rpar_option(corr: Any) -> str | None:
    """The name of a cut along the line of sight, if one is set."""
    if corr.min_rpar != -sys.float_info.max:
        return "min_rpar"
    return "max_rpar" if corr.max_rpar != sys.float_info.max else None


def _check_metric(corr: Any, metric: str, coords: str) -> None:
    """That it and the other options can be used with such a window."""
    if metric not in _METRICS[coords]:
        raise ValueError(
            f"metric={metric!r} is not supported with a {coords} window; "
            f"use {' or '.join(_METRICS[coords])}. {_CONE_ADVICE}"
        )
    if option := rpar_option(corr):
        advice = _BOX_ADVICE if metric == "Periodic" else _CONE_ADVICE
        raise ValueError(f"{option} is not supported with a {coords} window. {advice}")
    internals.check_metric(corr, metric, coords)


def _check_two_axes(sight: Sight, metric: str, first: Window, second: Window) -> None:
    """That a line of sight suits the windows."""
    are_cones = space_of(first).has_observer and space_of(second).has_observer
    if sight.along is None and not are_cones:
        other = second if space_of(first).has_observer else first
        raise ValueError(f"{other!r} has no observer. {_TWO_AXES_ADVICE}")
    if sight.along is not None and not (metric == "Periodic" and isinstance(first, Cuboid)):
        los = "xyz"[sight.along]
        raise ValueError(
            f"los={los!r} and metric={metric!r} cannot go with {first!r}. {_TWO_AXES_ADVICE}"
        )


def rpar_range(corr: Any) -> tuple[float, float]:
    """An end that is not set is infinite."""
    low, high = (
        math.copysign(math.inf, end) if abs(end) == sys.float_info.max else float(end)
        for end in (corr.min_rpar, corr.max_rpar)
    )
    return low, high


def _checked_sight(corr: Any, metric: str, coords: tuple[str, str | None]) -> Sight:
    """For sides with these coordinates, of which the second is None in an auto-correlation."""
    name = rperp_meaning() if metric == "Rperp" else metric
    if name not in SIGHT_METRICS:
        raise ValueError(
            f"metric={metric!r} is not supported with a light cone; use Rperp, "
            + ", ".join(SIGHT_METRICS)
        )
    lacks_distances = coords[0] == "spherical" or (coords[1] == "spherical" and name != "Rlens")
    if lacks_distances and name != "Arc":
        raise ValueError(
            f"One side has distances among its coordinates and the other has none, which "
            f"metric={metric!r} does not allow. Use 'Arc', or 'Rlens' with the distances first."
        )
    low, high = rpar_range(corr)
    if coords[1] is None and low != -high:
        raise ValueError(
            f"An auto-correlation with rpar from {low:g} to {high:g} has no defined DD, since "
            "TreeCorr's tree decides which point of a pair is the first. Use min_rpar = -max_rpar, "
            "or give both sides: process(cat, cat), process(cone, cone), process(cat, cone) and "
            "process(cone, cat). In a config, set file_name2 to the same file."
        )
    return Sight(SIGHT_METRICS[name], (low, high))


def bin_edges(corr: Any) -> Array:
    """Edges in TreeCorr's internal units: on the sky, chords or angles as the metric has it."""
    low, high, size = internals.internal_binning(corr)
    count = corr.nbins
    if not (count > 0 and math.isfinite(low) and math.isfinite(high) and low < high):
        raise ValueError(
            "min_sep, max_sep and nbins must give finite bins in increasing order, but are "
            f"{corr.min_sep:g}, {corr.max_sep:g} and {count}"
        )
    steps = np.arange(count + 1.0)
    if corr.bin_type == "TwoD":
        return (2 * steps / count - 1) * high
    if corr.bin_type == "Log":
        edges = low * np.exp(steps * size)
    else:
        edges = np.maximum(low + steps * size, 0.0)
    edges[-1] = high
    return edges


class Binning:
    """A correlation's settings, checked against two windows, and the engine that counts them.

    `coords` are those of the two sides of the count, of which the second is None in an
    auto-correlation. They default to the windows'. With `swapped`, the engine's first point is the
    count's second, as the data are in RD.
    """

    def __init__(
        self,
        corr: Any,
        metric: str | None,
        first: Window,
        second: Window,
        coords: tuple[str, str | None] | None = None,
        swapped: bool = False,
    ) -> None:
        regions = region_of(first), partner_of(first, second)
        self.space = space_of(first)
        spaces = self.space, space_of(second)
        coords = coords or (spaces[0].coords, spaces[1].coords)
        self.side_coords = coords
        self.metric = metric_in_force(corr, metric)
        #: What TreeCorr calls the coordinates of the count.
        self.coords = self.space.coords
        #: If distances from an observer take part.
        self.sight: Sight | None = None
        axis = second_axis(corr)
        cells = None if axis is None else axis.sight(self.metric)
        if cells is not None:
            _check_two_axes(cells, self.metric, first, second)
        is_lensing = self.metric == "Rlens" and self.space.is_sky and coords[0] == "3d"
        if is_lensing or any(space.has_observer for space in spaces):
            if not all(space.patch_space.is_sky for space in spaces) or "flat" in coords:
                raise ValueError(
                    "A LightCone goes only with another one, a sky window, or a catalogue in the "
                    f"same coordinates. Given: {first!r} and {second!r}"
                )
            sight = _checked_sight(corr, self.metric, coords)
            self.sight = cells or (sight.swapped() if swapped else sight)
            self.coords = internals.check_metric(corr, self.metric, *coords)
        else:
            _check_metric(corr, self.metric, self.space.coords)
        self._scale = self.space.to_treecorr
        self._edges = bin_edges(corr) / self._scale
        if self.metric == "Arc":
            self._edges = chords(self._edges)
        elif self.space.is_sky and self.sight is None:
            self._edges = np.minimum(self._edges, SKY_DIAMETER)

        #: By axis, the periods that the window does not fill, and that so must never matter.
        self.open_periods: dict[int, float] = {}
        periods = [math.inf] * 3
        if self.metric == "Periodic":
            corners = [r.bounds * (r.space.to_treecorr / self._scale) for r in regions]
            periods = self._filled_periods(corr, np.vstack(corners))
        if cells is not None and self.open_periods:
            name = "xyz"[min(self.open_periods)]
            raise ValueError(f"{name}period is not a side of {first!r}. {_TWO_AXES_ADVICE}")
        #: The faces between which points wrap, as `Points.box` has them; None if no axis does.
        self.periodic_box = None
        if min(periods) < math.inf:
            bounds = regions[0].bounds
            self.periodic_box = np.where(np.isfinite(periods[: bounds.shape[1]]), bounds, math.nan)
        grid = corr.bin_type == "TwoD"
        bins = Bins(self._edges, tuple(periods), self.metric == "Arc", grid, cells or self.sight)
        self.engine = engine_between(first, second, bins)
        if grid and corr.min_sep != 0:
            raise ValueError(f"bin_type='TwoD' with a window needs min_sep 0, not {corr.min_sep:g}")

    def _filled_periods(self, corr: Any, corners: Array) -> list[float]:
        """The side on each axis whose period it equals, and infinity on the others."""
        stated = corr.xperiod, corr.yperiod, corr.zperiod
        filled = [math.inf] * 3
        for axis, ends in enumerate(corners.T.tolist()):
            period, side = stated[axis] / self._scale, max(ends) - min(ends)
            if abs(period - side) <= _SAME_SIDE * side + _ROUNDING * abs(max(ends)):
                filled[axis] = side
            else:
                self.open_periods[axis] = period
        self.require_no_wrapping(corners, "the window")
        return filled

    def require_no_wrapping(self, corners: Array, what: str) -> None:
        """Each open period must be too long to bring a pair among these rows into the bins."""
        for axis, period in self.open_periods.items():
            width = float(np.ptp(corners[:, axis]))
            if not period >= (width + min(width, self._edges[-1])) * _JUST_ENOUGH:
                name = "xyz"[axis]
                raise ValueError(
                    f"{name}period (or period) is {period * self._scale:.12g}, but {what} is "
                    f"{width * self._scale:.12g} wide in {name}. With metric='Periodic' a box must "
                    "fill each period, or the period must be so long that its axis never wraps "
                    "(twice the width will do). Periods are in radians if the data have units."
                )

    def means(self, workers: Workers) -> tuple[Array, Array]:
        """Mean r and mean ln r as TreeCorr sums them, before it applies `sep_units`."""
        r, log_r = self.engine.means(workers)
        return r * self._scale, log_r + math.log(self._scale)
