"""Messages about `bin_slop`, a wide slice of rpar, and the time that an exact count will take."""

import logging
import sys
from typing import Any
from weakref import WeakKeyDictionary

# The values that each logger has been told of, so that RR and DR do not both repeat it.
_told: WeakKeyDictionary[logging.Logger, set[float]] = WeakKeyDictionary()
# Measured on uniform points in a cube: xi is off by these multiples of b^2, for b = slop in ln r.
_LEAST_ERROR, _MOST_ERROR = 0.15, 0.45
# TreeCorr's default slop in ln r, which also limits that of Linear bins.
_DEFAULT_B = 0.1
# A slice of rpar that is wider than this share of max_sep is likely to be meant for w_p.
_WIDE_SLICE = 0.5


def advise_on_bin_slop(corr: Any) -> None:
    """Log, once for each logger, what the default `bin_slop` does to xi."""
    stated = corr.config.get("bin_slop")
    if (stated is not None and stated >= 0) or corr.brute:
        return
    told = _told.setdefault(corr.logger, set())
    if corr.bin_slop in told or not corr.logger.isEnabledFor(logging.WARNING):
        return
    told.add(corr.bin_slop)
    b = corr.b if corr.bin_type == "Log" else _DEFAULT_B
    corr.logger.warning(
        f"bin_slop was left at its default ({corr.bin_slop:.3g}), at which TreeCorr's DD is "
        f"approximate. That leaves an error in xi, typically {_LEAST_ERROR * b * b:.1g} to "
        f"{_MOST_ERROR * b * b:.1g}, which randoms would not reliably cancel either. Count DD with "
        "treecorr_analytic.NNCorrelation and bin_slop=0, which is exact, and in Log or Linear "
        "bins usually faster too. Any explicit bin_slop silences this message."
    )


def advise_on_slice(corr: Any) -> None:
    """For a xi that is being calculated. Programs that add up slices take counts, or thin ones."""
    low, high = corr.min_rpar, corr.max_rpar
    is_wide = low <= 0 <= high and _WIDE_SLICE * corr.max_sep < high - low < sys.float_info.max
    if is_wide and str(corr.metric).endswith("Rperp"):
        corr.logger.warning(
            f"xi in the one slice of rpar from {low:g} to {high:g} is a mean that is weighted by "
            "RR. Times the slice's width it is not w_p, and in a survey it is typically 5% to 10% "
            "too high. w_p is the sum over thin slices: use RpPiCorrelation and calculateWp, or in "
            "a config wp_file_name and max_pi."
        )


def foretell(logger: logging.Logger, seconds: float) -> None:
    """Log how long an exact DD is going to take."""
    minutes = seconds / 60
    duration = f"{minutes:.0f} min" if minutes < 100 else f"{minutes / 60:.1f} h"
    logger.warning(
        f"The exact DD will take about {duration}. More threads or MPI ranks, or a smaller "
        "max_sep, would shorten that."
    )
