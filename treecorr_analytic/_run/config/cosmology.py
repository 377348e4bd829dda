"""Comoving distances from redshifts, with the cosmology of a config."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..._readers.config_file import Config
from ..._support.arrays import Array
from ..._support.notices import warn

COSMOLOGY_KEYS = ("omega_m", "cosmology")
#: That of the microwave background. Anything larger stands for a failed measurement.
LAST_REDSHIFT = 1100
#: No survey's galaxies or quasars lie beyond this.
HIGHEST_USUAL_REDSHIFT = 20

_HUBBLE_DISTANCE = 2997.92458  # c / H0, in Mpc/h
# At about 0.002 apart in ln(1 + z), a spline through these leaves distances good to 1e-10.
_NODES = 3500


class Distances:
    """In Mpc/h, as a function of redshift, from a config that has one of `COSMOLOGY_KEYS`.

    astropy's expansion rate is integrated once. Its own `comoving_distance` takes a quadrature for
    each galaxy if there is radiation.
    """

    def __init__(self, keys: Config) -> None:
        if "cosmology" in keys:
            cosmology = _named_or_stored(keys["cosmology"])
        else:
            cosmology = _astropy().FlatLambdaCDM(H0=100, Om0=keys["omega_m"])
        log_expansion = np.linspace(0, math.log1p(LAST_REDSHIFT), _NODES)
        redshifts = np.expm1(log_expansion)
        with np.errstate(all="ignore"):
            slopes = _HUBBLE_DISTANCE * (1 + redshifts) * cosmology.inv_efunc(redshifts)
        if not np.isfinite(slopes).all():
            raise ValueError(f"cosmology: {keys['cosmology']} has no expansion rate at some z")
        self._integral = scipy.interpolate.CubicSpline(log_expansion, slopes).antiderivative()

    def __call__(self, redshifts: Array) -> Array:
        if redshifts.min() < 0 or redshifts.max() > LAST_REDSHIFT:
            raise ValueError(
                f"redshifts must be from 0 to {LAST_REDSHIFT}, not from {redshifts.min():g} to "
                f"{redshifts.max():g}"
            )
        return self._integral(np.log1p(redshifts))


def _astropy() -> Any:
    """It takes half a second to import, and most runs do without."""
    import astropy.cosmology

    return astropy.cosmology


def _named_or_stored(name: str) -> Any:
    module = _astropy()
    for known in module.available:
        if name.lower() == known.lower():
            return getattr(module, known)
    if not Path(name).is_file():
        raise ValueError(
            f"cosmology: {name} is neither a file nor one of {', '.join(module.available)}"
        )
    try:
        cosmology = module.Cosmology.read(name)
    except Exception as error:  # astropy's readers raise errors of many types.
        cause = str(error).partition("\n")[0]
        raise ValueError(
            f"cosmology: astropy cannot read {name} as a cosmology ({cause}). It writes one with "
            "cosmology.write('cosmology.ecsv')."
        ) from None
    if not cosmology.is_flat:
        warn(
            f"cosmology: {name} is curved, but separations are Euclidean. They are found from "
            "the comoving distances along the line of sight."
        )
    return cosmology
