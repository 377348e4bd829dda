"""How good a count is, and the one rule that warns when that is less than was promised."""

import itertools
import logging
from dataclasses import dataclass
from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.notices import warn

#: Of each bin of a sampled window.
PROMISE = 1e-4
#: Of each pair of patches, relative to all of the first patch's pairs in the bin.
SPLIT_PROMISE = 1e-3
#: The standard errors that are aimed at, which keep those promises to five and four sigma.
AIM, SPLIT_AIM = 2e-5, 2.5e-4


def split_aim(aim: float) -> float:
    """For a count whose total has this `aim`."""
    return SPLIT_AIM * aim / AIM


class Method(IntFlag):
    """The ways of counting, as docs/method.md lists them. A bin may take several."""

    FORMULAS = auto()
    BORDERS = auto()
    PARALLELS = auto()  # read from a mask's running sums
    SCANS = auto()  # parallels that are read as lists of steps
    LINES = auto()  # pairs of such parallels
    DIFFERENCES = auto()  # a plain mask, less what was removed
    TILES = auto()
    MESHES = auto()
    RINGS = auto()  # points about each source of a field
    DISTANCES = auto()  # a light cone's integrals


@dataclass(frozen=True)
class Error:
    """By bin, of a count's total over its patches, in the count's units. Unknown is infinite."""

    #: The standard error that is independent between the parts of a catalogue.
    own: Array
    #: That which they share, and so adds up in full. For an exact method, its bound.
    shared: Array
    #: The most that the promise allows.
    allowed: Array
    #: Flags of `Method`.
    methods: Array
    #: The standard error of the worst pair of patches, on the scale of `SPLIT_PROMISE`.
    split: Array
    #: What the promise allows beyond that: the noise of dense randoms, which adds as `own` does.
    noise: Array | float = 0.0

    @staticmethod
    def sampled(
        value: Array,
        methods: Array | Method,
        own: Array | float = 0.0,
        shared: Array | float = 0.0,
        split: Array | float = 0.0,
        promise: float = PROMISE,
    ) -> "Error":
        """For a count of `value` by bin. Where weights of both signs cancel, give their sizes'."""
        zeros = np.zeros(len(value))
        flags = np.zeros(len(value), int) | np.asarray(methods)
        return Error(zeros + own, zeros + shared, promise * np.abs(value), flags, zeros + split)

    @staticmethod
    def exact(value: Array, method: Method, bound: float) -> "Error":
        """The `bound` is relative to the count as far as each bin's upper edge."""
        most = bound * np.abs(value).cumsum()
        return Error.sampled(most, method, shared=most, promise=1.0)

    @property
    def total(self) -> Array:
        return np.hypot(self.own, self.shared)

    def __add__(self, other: "Error") -> "Error":
        """Of the sum of two parts."""
        return Error(
            np.hypot(self.own, other.own),
            self.shared + other.shared,
            self.allowed + other.allowed,
            self.methods | other.methods,
            np.maximum(self.split, other.split),
            np.hypot(self.noise, other.noise),
        )

    def scaled(self, factor: float) -> "Error":
        """Of the count times a positive `factor`."""
        sizes = self.own * factor, self.shared * factor, self.allowed * factor
        return Error(*sizes, self.methods, self.split, self.noise * factor)

    def reversed(self) -> "Error":
        """With the bins in the opposite order."""
        return Error(*(np.flip(column) for column in vars(self).values()))


class Estimate(NamedTuple):
    #: With the bins last.
    value: Array
    error: Error

    @staticmethod
    def zeros(*shape: int) -> "Estimate":
        """Of a complex field's sums, before any are added."""
        return Estimate(np.zeros(shape, complex), Error.sampled(np.zeros(shape[-1]), Method(0)))

    def plus(self, other: "Estimate", share: float = 1.0) -> "Estimate":
        """With a positive `share` of another part."""
        return Estimate(self.value + share * other.value, self.error + other.error.scaled(share))


def report(what: str, value: Array, error: Error, logger: logging.Logger | None = None) -> None:
    """Log how each run of bins was counted, and warn if any misses its promise.

    `value` is what errors are to be given relative to, by bin.
    """
    total = error.total
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.where(total > 0, total / np.abs(value), 0.0)
    if logger is not None and logger.isEnabledFor(logging.INFO):
        for flags, run in itertools.groupby(range(len(value)), key=error.methods.__getitem__):
            bins = list(run)
            names = " and ".join(str(method.name).lower() for method in Method(int(flags)))
            message = "%s, bins %d to %d: by %s, to %.1e"
            logger.info(message, what, bins[0], bins[-1], names or "nothing", relative[bins].max())

    missed = np.flatnonzero(total > (error.allowed + error.noise) * _ROUNDING)
    if len(missed):
        worst = missed[relative[missed].argmax()]
        size = f"good to only about {relative[worst]:.0e}"
        warn(
            f"{what} misses its stated accuracy in {len(missed)} of {len(value)} bins. Bin {worst} "
            f"is {size if np.isfinite(relative[worst]) else 'unknown, as no sample reached it'}. "
            "That happens where very few pairs fall; use wider bins, or leave those out."
        )
    if error.split.max() > SPLIT_PROMISE:
        warn(
            f"The split of {what} among patches is good to only about {error.split.max():.0e} of a "
            f"patch's pairs in bin {error.split.argmax()}; use patches of more even size, or wider "
            "bins. Its total is not affected."
        )


# An exact method's error is what it is allowed, and sums of the two may round differently.
_ROUNDING = 1 + 1e-9
