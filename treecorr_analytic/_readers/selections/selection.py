"""From a table to the arguments of `LightCone`."""

from collections.abc import Callable

import numpy as np

from ..._support.arrays import Array
from ..._support.notices import warn
from ..column_units import split_name
from .columns import Column, Role, classify
from .layout import find_layout
from .sources import open_table
from .units import Unit, parse_unit

# Edges that are this close, as a share of a shell's width, are one edge that was rounded twice.
_SAME_EDGE = 1e-3
# Middles are even if each is within this share of a step of its place, which allows for rounding.
_EVEN = 0.02
# Two columns are one selection if they put at most this share of the objects in other shells. A
# density that was worked out with another cosmology moves about 1%.
_SAME_SELECTION = 0.03
# An edge this close to a limit, relatively, is that limit after rounding.
_AT_LIMIT = 1e-6


class SelectionTable:
    """A table whose columns have been told apart.

    `weight` names a column that multiplies the selection. `to_distance` converts redshifts; with
    it, a table that has both redshifts and distances is read by its redshifts.
    """

    def __init__(
        self,
        path: str,
        weight: str | None = None,
        to_distance: Callable[[Array], Array] | None = None,
    ) -> None:
        self._path = path
        self._to_distance = to_distance
        self._source = source = open_table(path)
        names = enumerate(source.names[: source.width])
        self._columns = [classify(number, name, source.unit(number)) for number, name in names]
        try:
            self._layout = find_layout(self._columns, prefers_redshift=to_distance is not None)
        except ValueError as error:
            raise ValueError(f"{path} {error}") from None
        self.in_redshift = self._layout.in_redshift
        self._weights = [] if weight is None else [self._weight_column(weight)]
        #: The names of its columns of FKP weights.
        self.fkp_names = [column.name for column in self._columns if column.role is Role.FKP]
        self.applies_fkp = any(column.role is Role.FKP for column in self._weights)

    def arguments(self, solid_angle: float, limits: Array | None = None) -> dict[str, Array]:
        """`r`, with `counts` or `nbar`, for a sky window of so many steradians.

        `limits` are the least and the greatest distance to keep.
        """
        layout = self._layout
        places, amounts, weights = self._sorted_numbers()
        scales = [self._scale(column, solid_angle) for column in layout.amounts]
        amounts = [scale * values for scale, values in zip(scales, amounts, strict=True)]
        if layout.places[0].role is Role.NODE:
            name = "nbar"
            edges, values = self._distances(places[0]), amounts[0] * weights
        else:
            name = "counts"
            edges, values = self._histogram(places, amounts, weights, solid_angle)
        unknown = [c for c in self._columns if c.role is Role.UNKNOWN and c not in self._weights]
        if unknown:
            used = " times ".join(repr(c.name) for c in [layout.amounts[0], *self._weights])
            ignored = ", ".join(repr(column.name) for column in unknown)
            warn(f"{self._path}: the selection is {used} alone; ignoring {ignored}.")
        if limits is None:
            return {"r": edges, name: values}
        kept = self._edges_within(edges, limits)
        if name == "nbar":
            return {"r": kept, name: np.interp(kept, edges, values)}
        return {"r": kept, name: _cut_shells(edges, values, kept)}

    def _weight_column(self, name: str) -> Column:
        others = [c for c in self._columns if c not in self._layout.places + self._layout.amounts]
        for column in others:
            if name.lower() in (column.name.lower(), split_name(column.name)[0].lower()):
                return column
        names = ", ".join(repr(column.name) for column in others[:30]) or "no other column"
        raise ValueError(
            f"{self._path} has no column {name!r} to weight its selection with; beside the "
            f"selection it has {names}"
        )

    def _distances(self, places: Array) -> Array:
        if not self.in_redshift:
            return places
        if self._to_distance is None:
            raise ValueError(
                f"{self._path} is in redshift, so set omega_m or cosmology. Distances are then in "
                "Mpc/h, which redshift_col gives for the catalogue too."
            )
        return self._to_distance(places)

    def _histogram(
        self, places: list[Array], amounts: list[Array], weights: Array, solid_angle: float
    ) -> tuple[Array, Array]:
        """Edges in distance, and the weighted counts between them."""
        low, high = self._shells(places)
        near, far = self._distances(low), self._distances(high)
        factors = {
            Role.COUNTS: np.ones(len(low)),
            Role.PER_LENGTH: high - low,  # per unit of the table's own axis
            Role.PER_VOLUME: solid_angle * (far**3 - near**3) / 3,
        }
        pairs = zip(self._layout.amounts, amounts, strict=True)
        counts = [factors[column.role] * values for column, values in pairs]
        self._require_agreement(counts)
        edges = np.union1d(near, far)
        filled = np.zeros(len(edges) - 1)  # Gaps between the rows stay empty.
        filled[edges.searchsorted(near)] = counts[0] * weights
        return edges, filled

    def _edges_within(self, edges: Array, limits: Array) -> Array:
        near, far = np.clip(limits, edges[0], edges[-1])
        if near >= far:
            raise ValueError(
                f"{self._path} covers distances from {edges[0]:.6g} to {edges[-1]:.6g}, and none "
                f"from {limits[0]:.6g} to {limits[1]:.6g}"
            )
        is_inner = (edges > near * (1 + _AT_LIMIT)) & (edges < far * (1 - _AT_LIMIT))
        return np.concatenate([[near], edges[is_inner], [far]])

    def _scale(self, amount: Column, solid_angle: float) -> float:
        """What makes an amount a plain number, over the whole window and in the places' length."""
        unit = parse_unit(amount.unit) or Unit()
        scale = unit.factor * (solid_angle * unit.radians if unit.angle_power else 1)
        place = self._layout.places[0]
        length_name = "Mpc/h" if self.in_redshift else place.unit
        length = parse_unit(length_name)
        if unit.length_power >= 0 or not length or not length.length_power:
            return scale
        if unit.h_power != length.h_power * unit.length_power:
            warn(
                f"{self._path}: {amount.name!r} is in {amount.unit}, but the distances are in "
                f"{length_name}. The powers of h are ignored, which changes only the total number."
            )
        return scale * unit.parsecs / length.parsecs**unit.length_power

    def _sorted_numbers(self) -> tuple[list[Array], list[Array], Array]:
        """The columns of the places and of the amounts, and the weights, from near to far."""
        columns = self._layout.places + self._layout.amounts + self._weights
        arrays = self._source.numbers([column.number for column in columns])
        for column, array in zip(columns, arrays, strict=True):
            if array.min() < 0:
                raise self._fault(column, f"must not be negative, but has {array.min():g}")
        order = arrays[0].argsort()
        arrays = [array[order].astype(float) for array in arrays]
        if len(repeats := arrays[0][1:][np.diff(arrays[0]) == 0]):
            raise self._fault(columns[0], f"has {repeats[0]:g} twice")
        weights = arrays.pop() if self._weights else np.ones(len(order))
        return arrays[: len(self._layout.places)], arrays[len(self._layout.places) :], weights

    def _shells(self, places: list[Array]) -> tuple[Array, Array]:
        """The low and high edges."""
        if len(places) == 1:
            edges = self._edges_around(places[0])
            return edges[:-1], edges[1:]
        low, high = places
        column = self._layout.places[1]
        if (is_empty := high <= low).any():
            row = is_empty.argmax()
            raise self._fault(column, f"must be above the low edge, but is {high[row]:g} there")
        gaps = low[1:] - high[:-1]
        rounding = _SAME_EDGE * np.minimum((high - low)[1:], (high - low)[:-1])
        if (overlaps := gaps < -rounding).any():
            row = overlaps.argmax()
            raise self._fault(column, f"has {high[row]:g}, but a shell starts at {low[row + 1]:g}")
        return low, np.append(np.where(gaps <= rounding, low[1:], high[:-1]), high[-1])

    def _edges_around(self, middles: Array) -> Array:
        step = np.ptp(middles) / max(len(middles) - 1, 1)
        edges = middles[0] + step * (np.arange(len(middles) + 1) - 0.5)
        offset = np.abs(edges[:-1] + step / 2 - middles).max()
        if offset >= _EVEN * step or edges[0] < -_EVEN * step:
            axis = self._layout.places[0].axis or "r"
            raise self._fault(
                self._layout.places[0],
                "does not have the middles of even shells from 0 up, so their edges are unknown; "
                f"give those as {axis}_low and {axis}_high",
            )
        return np.maximum(edges, 0.0)

    def _require_agreement(self, counts: list[Array]) -> None:
        first, *others = (part / (part.sum() or 1.0) for part in counts)
        for column, shares in zip(self._layout.amounts[1:], others, strict=True):
            if np.abs(shares - first).sum() / 2 > _SAME_SELECTION:
                name = self._layout.amounts[0].name
                raise self._fault(column, f"is another selection than {name!r}; keep one of them")

    def _fault(self, column: Column, complaint: str) -> ValueError:
        return ValueError(f"{self._path}: the column {column.name!r} {complaint}")


def _cut_shells(edges: Array, counts: Array, kept: Array) -> Array:
    """A shell that is cut keeps its density."""
    shells = edges.searchsorted((kept[:-1] + kept[1:]) / 2) - 1
    return counts[shells] * np.diff(kept**3) / np.diff(edges**3)[shells]
