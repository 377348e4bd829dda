"""The second axis of a correlation that has one, and the `Sight` that it stands for."""

from typing import Any, NamedTuple

import numpy as np

from .._engines.protocol import Metric, Sight
from . import internals

LINES_OF_SIGHT = ("midpoint", "x", "y", "z")


class SecondAxis(NamedTuple):
    """Even bins from 0. Correlations keep it as a plain tuple, which pickles need no class for."""

    name: str  # "pi" or "mu"
    top: float
    bins: int
    #: None if that is left to the metric.
    los: str | None

    @property
    def edges(self) -> Any:
        return np.linspace(0.0, self.top, self.bins + 1)

    def line_of_sight(self, metric: str | None) -> str:
        return self.los or ("z" if metric == "Periodic" else "midpoint")

    def plain_metric(self, metric: str) -> str:
        """Euclidean or Periodic, which is all that the metric is left to say."""
        los = self.line_of_sight(metric)
        if metric == "Periodic" and los == "midpoint":
            raise ValueError("A periodic box has no observer, so los must be 'x', 'y' or 'z'")
        if metric in ("Euclidean", "Periodic"):
            return metric
        if metric == "FisherRperp" and self.name == "pi" and los == "midpoint":
            return "Euclidean"
        raise ValueError(
            f"metric={metric!r} cannot go with bins of {self.name} about los={los!r}, which fix "
            "the separation themselves; leave it out, or set 'Periodic' for a box"
        )

    def sight(self, metric: str) -> Sight:
        los, is_mu = self.line_of_sight(metric), self.name == "mu"
        return Sight(
            Metric.EUCLIDEAN if is_mu else Metric.FISHER_RPERP,
            axis=tuple(self.edges.tolist()),
            axis_is_mu=is_mu,
            along=None if los == "midpoint" else "xyz".index(los),
        )


def second_axis(corr: Any) -> SecondAxis | None:
    found = internals.stored_second_axis(corr)
    return None if found is None else SecondAxis(*found)


def describe_second_axis(corr: Any) -> str:
    """The same text only for the same bins."""
    axis = second_axis(corr)
    if axis is None:
        return "none"
    los = axis.line_of_sight(corr.metric)
    return f"{axis.bins} bins of {axis.name} to {axis.top:.6g}, with los {los}"
