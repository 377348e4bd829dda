"""From a table to the arguments of `LightCone`. One in redshift is refused, with its remedy."""

from pathlib import Path

import numpy as np

from ..._support.arrays import Array
from ..._support.notices import warn
from .columns import Column, Role, classify
from .layout import Layout, find_layout
from .sources import open_table
from .units import Unit, parse_unit

# Edges that are this close, as a share of a shell's width, are one edge that was rounded twice.
_SAME_EDGE = 1e-3
# Middles are even if each is within this share of a step of its place, which allows for rounding.
_EVEN = 0.02
# Two columns are one selection if they put at most this share of the objects in other shells. A
# density that was worked out with another cosmology moves about 1%.
_SAME_SELECTION = 0.03


class SelectionTable:
    """A table whose columns have been told apart."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._source = source = open_table(path)
        names = enumerate(source.names[: source.width])
        self._columns = [classify(number, name, source.unit(number)) for number, name in names]
        try:
            self._layout = find_layout(self._columns)
        except ValueError as error:
            raise ValueError(f"{path} {error}") from None

    def arguments(self, solid_angle: float) -> dict[str, Array]:
        """`r`, with `counts` or `nbar`, for a sky window of so many steradians."""
        places, amounts = self._sorted_numbers()
        layout = self._layout
        is_nodes = layout.places[0].role is Role.NODE
        low, high = (places[0], places[0]) if is_nodes else self._shells(places)
        if layout.in_redshift:
            raise ValueError(f"{self._path} is in redshift, not distance. {self.conversion()}")
        if unknown := [repr(c.name) for c in self._columns if c.role is Role.UNKNOWN]:
            used = layout.amounts[0].name
            warn(f"{self._path}: the selection is {used!r} alone; ignoring {', '.join(unknown)}.")
        scales = [self._scale(column, solid_angle) for column in layout.amounts]
        amounts = [scale * values for scale, values in zip(scales, amounts, strict=True)]
        if is_nodes:
            return {"r": places[0], "nbar": amounts[0]}
        factors = {
            Role.COUNTS: np.ones(len(low)),
            Role.PER_LENGTH: high - low,
            Role.PER_VOLUME: solid_angle * (high**3 - low**3) / 3,
        }
        pairs = zip(layout.amounts, amounts, strict=True)
        counts = [factors[column.role] * values for column, values in pairs]
        self._require_agreement(counts)
        edges = np.union1d(low, high)
        filled = np.zeros(len(edges) - 1)  # Gaps between the rows stay empty.
        filled[edges.searchsorted(low)] = counts[0]
        return {"r": edges, "counts": filled}

    def conversion(self) -> str:
        """How to turn this table into one of distances, if its places are redshifts."""
        layout = self._layout
        numbers = [column.number for column in (*layout.places, layout.amounts[0])]
        output = f"{Path(self._path).name.partition('.')[0]}_distances.txt"
        statements = [
            "import numpy as np",
            "from astropy.cosmology import FlatLambdaCDM",
            "r = lambda z: FlatLambdaCDM(H0=100, Om0=0.31).comoving_distance(z).value",
            self._source.loader(numbers),
            *_converted(layout),
            f"np.savetxt({output!r}, np.transpose(columns), header=names)",
        ]
        return (
            "Convert it with the cosmology of the catalogue's distances (H0=100 gives Mpc/h), and "
            f"use {output}: `{'; '.join(statements)}`"
        )

    def _scale(self, amount: Column, solid_angle: float) -> float:
        """What makes an amount a plain number, over the whole window and in the places' length."""
        unit = parse_unit(amount.unit) or Unit()
        scale = unit.factor * (solid_angle * unit.radians if unit.angle_power else 1)
        place = self._layout.places[0]
        length = parse_unit(place.unit)
        if unit.length_power >= 0 or not length or not length.length_power:
            return scale
        if unit.h_power != length.h_power * unit.length_power:
            warn(
                f"{self._path}: {amount.name!r} is in {amount.unit}, but {place.name!r} is in "
                f"{place.unit}. The powers of h are ignored, which changes only the total number."
            )
        return scale * unit.parsecs / length.parsecs**unit.length_power

    def _sorted_numbers(self) -> tuple[list[Array], list[Array]]:
        """The columns of the places and of the amounts, from near to far."""
        columns = self._layout.places + self._layout.amounts
        arrays = self._source.numbers([column.number for column in columns])
        for column, array in zip(columns, arrays, strict=True):
            if array.min() < 0:
                raise self._fault(column, f"must not be negative, but has {array.min():g}")
        order = arrays[0].argsort()
        arrays = [array[order].astype(float) for array in arrays]
        if len(repeats := arrays[0][1:][np.diff(arrays[0]) == 0]):
            raise self._fault(columns[0], f"has {repeats[0]:g} twice")
        return arrays[: len(self._layout.places)], arrays[len(self._layout.places) :]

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


def _converted(layout: Layout) -> list[str]:
    """Python that sets `columns` and `names`, from the columns t and the function r."""
    place, amount = layout.places[0].role, layout.amounts[0].role
    if place is Role.NODE:
        return ["columns = r(t[0]), t[1]", "names = 'r nbar'"]
    edges = ["low, high = t[:2]"]
    if place is Role.MIDDLE:
        edges = [
            "half = np.ptp(t[0]) / (len(t[0]) - 1) / 2",
            "low = (t[0].min() + half * (2 * t[0].argsort().argsort() - 1)).clip(0)",
            "high = t[0].min() + half * (2 * t[0].argsort().argsort() + 1)",
        ]
    values = "t[-1] * (high - low)" if amount is Role.PER_LENGTH else "t[-1]"
    name = "nbar" if amount is Role.PER_VOLUME else "counts"
    return [*edges, f"columns = r(low), r(high), {values}", f"names = 'r_low r_high {name}'"]
