"""`Settings`: a config whose values have been parsed, and checked one by one."""

import difflib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import treecorr

from ..._readers.config_file import NOT_FLAT, Config
from ..._support import checks
from .cosmology import COSMOLOGY_KEYS, Distances
from .options import (
    ALL_OPTIONS,
    STATISTICS,
    USAGE_SUFFIXES,
    WINDOW_OPTIONS,
    parse_number,
    parse_text,
    parse_whole,
)

# The upper limits are far beyond normal use. They turn a slip of the keyboard into a message, where
# it would otherwise fill the memory or run for days.
_LEAST = {"precision": 0, "num_bootstrap": 2, "npatch": 1}
_MOST = {"npatch": 2_000, "num_bootstrap": 100_000, "num_threads": 4_096, "precision": 100}
_MOST_BINS = 10_000  # Their covariance matrix takes 800 MB.
_MOST_GRID_SIDE = 1_000  # for TwoD bins, as long as they need no such matrix


@dataclass(frozen=True)
class Settings:
    """The keys of a config, by who reads them. A key that was given no value is in neither."""

    treecorr: Config  # as TreeCorr's classes take them
    plugin: Config  # those of `options`

    @property
    def all_keys(self) -> Config:
        return self.treecorr | self.plugin

    @property
    def has_window(self) -> bool:
        """Whether any key describes the window of the first catalogue."""
        return bool(self.shape_keys("window"))

    @property
    def is_periodic(self) -> bool:
        return self.treecorr.get("metric") == "Periodic"

    @property
    def has_grid_bins(self) -> bool:
        return self.treecorr.get("bin_type") == "TwoD"

    @property
    def resamples(self) -> bool:
        """Whether the errors come from patches."""
        return self.treecorr.get("var_method", "shot") != "shot"

    @property
    def has_patch_column(self) -> bool:
        """Whether the files say which patch each point is in."""
        return str(self.treecorr.get("patch_col", "0")) != "0"

    @property
    def needs_dr(self) -> bool:
        return self.treecorr.get("nn_statistic", "compensated") == "compensated"

    @property
    def data_scale(self) -> float:
        """The factor from x, y and z as the files give them to what TreeCorr holds."""
        return checks.angle_unit(self.treecorr.get("x_units", "radians"))

    @property
    def statistics(self) -> list[str]:
        """The keys that are set, of those for w_p and the multipoles."""
        return [key for key in STATISTICS if key in self.plugin]

    @property
    def writes_cov(self) -> bool:
        return bool(self.plugin.get("write_cov"))

    @cached_property
    def to_distance(self) -> Distances | None:
        """From redshifts, if there is a cosmology."""
        return Distances(self.plugin) if self.plugin.keys() & COSMOLOGY_KEYS else None

    def drops_outside(self, prefix: str) -> bool:
        """Whether points outside window or window2 are cut, and not an error."""
        return self.plugin.get(f"{prefix}_outside", self.plugin.get("window_outside")) == "drop"

    def shape_keys(self, prefix: str) -> list[str]:
        """The keys that are set, of those that describe the shape of window or window2."""
        keys = (prefix + suffix for suffix in WINDOW_OPTIONS if suffix not in USAGE_SUFFIXES)
        return [key for key in keys if key in self.plugin]

    def periods(self, axes: str) -> dict[str, float]:
        """In the units of the data, for those of `axes`, such as "xy", that have one."""
        if not self.is_periodic:
            return {}
        shared = self.treecorr.get("period")
        periods = {axis: self.treecorr.get(f"{axis}period", shared) for axis in axes}
        return {axis: period / self.data_scale for axis, period in periods.items() if period}

    def with_shape(self, shape: str) -> "Settings":
        """A copy with the key ``window`` set."""
        return replace(self, plugin=self.plugin | {"window": shape})


class _NestedValueError(ValueError):
    """A value holds a mapping or a list. It may be huge, so its message should not show it."""


def parse_settings(config: Mapping[str, object]) -> Settings:
    """Each error names its key. Of how keys go together, only the cosmology is checked here."""
    settings = Settings(treecorr={}, plugin={})
    for key, value in config.items():
        _check_known(key)
        if value is None:
            continue
        section = settings.plugin if key in ALL_OPTIONS else settings.treecorr
        try:
            section[key] = _parse_value(key, value)
        except _NestedValueError as error:
            raise ValueError(f"{key} {error}") from None
        except (ValueError, TypeError) as error:
            raise ValueError(f"{key} {error}, not {value!r:.80}") from None
    _check_limits(settings.treecorr)
    _check_positive(settings.treecorr)
    _check_bin_count(settings)
    _check_cosmology(settings.plugin)
    return settings


def _check_known(key: str) -> None:
    if key in ALL_OPTIONS or key in treecorr.corr2_valid_params:
        return
    message = f"unknown key {str(key)[:60]!r}"
    known = [*ALL_OPTIONS, *treecorr.corr2_valid_params]
    if near := difflib.get_close_matches(str(key).lower()[:100], known, 1):
        message += f"; did you mean {near[0]!r}?"
    raise ValueError(message)


def _parse_value(key: str, value: object) -> object:
    if isinstance(value, tuple | np.ndarray) and not checks.has_units(value):
        value = list(value)
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, Mapping | list) for item in items):
        raise _NestedValueError(NOT_FLAT)
    if key in ALL_OPTIONS:
        return ALL_OPTIONS[key].parse(value)
    if key == "extra_cols":
        return [str(item) for item in items]
    return _parse_treecorr_value(key, value)


def _parse_treecorr_value(key: str, value: object) -> object:
    """Stricter than TreeCorr alone, which would take 4.5 bins for 4."""
    declaration = treecorr.corr2_valid_params[key]
    kind, may_be_list, _, choices = declaration[:4]
    if not isinstance(value, list):
        value = _parse_item(key, kind, value)
    elif kind is list or (may_be_list and not choices):
        value = [None if item is None else _parse_item(key, kind, item) for item in value]
    elif kind is str and not choices:
        value = parse_text(value)  # A path with spaces in it.
    else:
        raise ValueError("must be one value, not a list")
    try:
        return treecorr.config.check_config({key: value}, {key: declaration})[key]
    except (ValueError, TypeError):
        if choices:
            raise ValueError(f"must be one of {', '.join(map(str, choices))}") from None
        raise ValueError(f"must be of type {kind.__name__}") from None


def _parse_item(key: str, kind: type, item: Any) -> object:
    if key.endswith("_rpar"):
        return float(item)  # These alone may be infinite.
    if kind is int:
        return parse_whole(item)
    if kind is float:
        return parse_number(item)
    return os.fspath(item) if isinstance(item, os.PathLike) else item


def _check_limits(config: Config) -> None:
    for key, least in _LEAST.items():
        if key in config and config[key] < least:
            raise ValueError(f"{key} must be at least {least}, not {config[key]}")
    for key, most in _MOST.items():
        if key in config and config[key] > most:
            raise ValueError(f"{key} is {config[key]}, beyond the limit of {most}")


def _check_positive(config: Config) -> None:
    for key in ("nbins", "bin_size", "max_sep"):
        if key in config and config[key] <= 0:
            raise ValueError(f"{key} must be positive, not {config[key]:g}")
    if config.get("bin_type", "Log") == "Log" and "min_sep" in config and config["min_sep"] <= 0:
        raise ValueError(f"min_sep must be positive for Log bins, not {config['min_sep']:g}")


def _check_cosmology(keys: Config) -> None:
    given = [key for key in COSMOLOGY_KEYS if key in keys]
    in_redshift = [key for key in keys if "redshift" in key]
    if len(given) > 1:
        raise ValueError("omega_m and cosmology each give a whole cosmology; keep one")
    if in_redshift and not given:
        raise ValueError(f"{in_redshift[0]} needs omega_m or cosmology; neither has a default")
    if given and not in_redshift and not any(key.endswith("_r_file") for key in keys):
        raise ValueError(
            f"{given[0]} converts redshifts, but no key has any; set redshift_col in place of r_col"
        )


def _check_bin_count(settings: Settings) -> None:
    if not settings.has_grid_bins:
        most = _MOST_BINS
    elif settings.resamples or settings.writes_cov:
        most = math.isqrt(_MOST_BINS)
    else:
        most = _MOST_GRID_SIDE
    count = _bin_count(settings.treecorr)
    if count > most:
        origin = "nbins is" if "nbins" in settings.treecorr else "bin_size makes nbins"
        shown = math.ceil(min(count, 1e300))  # Infinity has no ceiling.
        raise ValueError(f"{origin} {shown:.6g}, beyond the limit of {most}")


def _bin_count(config: Config) -> float:
    """`nbins`, or what `bin_size` makes it. 0 if keys are missing, which TreeCorr will report."""
    if "nbins" in config:
        return config["nbins"]
    if "max_sep" not in config or "bin_size" not in config:
        return 0
    bin_type = config.get("bin_type", "Log")
    if bin_type == "TwoD":
        span = 2 * config["max_sep"]
    elif bin_type != "Log":
        span = config["max_sep"] - config.get("min_sep", 0)
    elif "min_sep" in config:
        span = math.log(config["max_sep"] / config["min_sep"])
    else:
        return 0
    return span / config["bin_size"]
