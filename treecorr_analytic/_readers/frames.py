"""The frame on the sky that a file states, and the way from there to RA and Dec."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.checks import ArgumentError
from .._support.notices import warn
from .._windows.healpix_checks import frame_name
from .._windows.types import StrPath

#: What a file says of itself, with the keys in capitals.
Keywords = Mapping[str, Any]

_MEAN_ECLIPTIC = "barycentricmeanecliptic"
# astropy's frames that depend on no observer, and the kind of axes that each has.
_AXES = {
    "icrs": "equatorial",
    "fk5": "equatorial",
    "fk4": "equatorial",
    "fk4noeterms": "equatorial",
    "galactic": "galactic",
    "supergalactic": "supergalactic",
    _MEAN_ECLIPTIC: "ecliptic",
    "barycentrictrueecliptic": "ecliptic",
}
_SYNONYMS = {"j2000": "fk5", "b1950": "fk4", "fk4-no-e": "fk4noeterms", "ecliptic": _MEAN_ECLIPTIC}
_FRAME_KEYS = ("COORDSYS", "SKYCOORD", "FRAME")
# These qualify a frame that is equatorial or ecliptic, and say nothing of a Galactic one.
_SYSTEM_KEYS = ("RADESYS", "RADECSYS")
# By the FITS standard, an earlier equinox with no stated system is FK4's.
_FIRST_YEAR_OF_FK5 = 1984
_YEAR = re.compile(r"([JB]?)(\d{4}(?:\.\d*)?)")
_KEYWORD_LINE = re.compile(
    rf"""(?im)^[ \t#\\/]*({"|".join(_FRAME_KEYS + _SYSTEM_KEYS)}|EQUINOX|EPOCH)[ \t]*[:=][ \t]*"""
    r"""['"]?([\w.-]+?)\.?[ \t]*['"]?[ \t,;]*(?:[/#(].*)?$"""
)
_OLD_SYSTEM_IN_PROSE = r"\b(?:B ?1950|J19\d\d\b|FK4|equinox\W+(?:of )?[JB]?1[89]\d\d)"
_OTHER_AXES_IN_PROSE = (
    r"\b(?:(?:super)?galactic|ecliptic) (?:coord|frame|system|lon)\w*"
    r"|\b(?:coord\w*|frame|system)(?: are| is)?\W+(?:(?:super)?galactic|ecliptic)"
)


class Frame(NamedTuple):
    """One of astropy's frames, if it `is_known`."""

    name: str
    equinox: Any = None  # an astropy Time; None is the frame's default
    obstime: Any = None

    def __str__(self) -> str:
        return self.name if self.equinox is None else f"{self.name} of equinox {self.equinox}"

    @property
    def is_known(self) -> bool:
        return self.name in _AXES

    @property
    def axes(self) -> str:
        """Equatorial, galactic, supergalactic or ecliptic."""
        return _AXES[self.name]

    @property
    def mask_name(self) -> str | None:
        """What `HealpixMask` calls it, if anything. FK5 is within 0.03 arcsec of ICRS."""
        is_j2000 = self.equinox is None or abs(self.equinox.jyear - 2000) < 1e-6  # 30 seconds
        is_usual = self.name in ("icrs", "fk5", "galactic", _MEAN_ECLIPTIC)
        return self.axes if is_usual and is_j2000 else None

    def to_equatorial(self, points: Array) -> Array:
        """RA and Dec from rows of longitude and latitude, all in degrees."""
        if self.mask_name == "equatorial":
            return points
        from astropy.coordinates import SkyCoord

        times = {"equinox": self.equinox, "obstime": self.obstime}
        stated = {name: time for name, time in times.items() if time is not None}
        icrs = SkyCoord(*points.T, unit="deg", frame=self.name, **stated).icrs
        return np.column_stack([icrs.ra.deg, icrs.dec.deg])


def stated_frame(keywords: Keywords) -> Frame | None:
    """From the keywords of FITS, of HEALPix or of astropy's `SkyCoord`."""
    names = _stated_names(keywords, _FRAME_KEYS)
    systems = _stated_names(keywords, _SYSTEM_KEYS)
    if names <= {"equatorial", *(name for name in _AXES if _AXES[name] == "equatorial")}:
        names |= systems
    specific = names - {"equatorial"}
    if specific == {"icrs", "fk5"}:
        specific = {"fk5"}
    if len(specific) > 1 or ("equatorial" in names and specific & {"galactic", _MEAN_ECLIPTIC}):
        return Frame(" and ".join(sorted(names)))
    name = next(iter(specific), None)
    if name is not None and (name in ("icrs", "galactic", "supergalactic") or name not in _AXES):
        return Frame(name)
    equinox = _stated_equinox(keywords) or ("B1950" if "fk4" in systems else None)
    if equinox is None:
        return Frame(name or "icrs", None, _obstime(keywords, name)) if names else None
    if isinstance(equinox, str):
        if not (year := _YEAR.fullmatch(equinox)):
            return Frame(f"{name or 'equatorial'} of equinox {equinox}")
        from astropy.time import Time

        is_old = name.startswith("fk4") if name else float(year[2]) < _FIRST_YEAR_OF_FK5
        equinox = Time((year[1] or ("B" if is_old else "J")) + year[2], scale="tt")
    name = name or ("fk4" if equinox.format.startswith("byear") else "fk5")
    return Frame(name, equinox, _obstime(keywords, name))


def keywords_in_text(text: str) -> dict[str, str]:
    """From lines such as ``# equinox: B1950``, and from the keywords of an IPAC table."""
    return {key.upper(): value for key, value in _KEYWORD_LINE.findall(text)}


def warn_of_frame_in_prose(path: StrPath, prose: str, axes_are_named: bool, advice: str) -> None:
    """For a file that states no frame in a form that is honoured, and so is taken as J2000."""
    pattern = _OLD_SYSTEM_IN_PROSE + ("" if axes_are_named else f"|{_OTHER_AXES_IN_PROSE}")
    mention = re.search(pattern, prose, re.IGNORECASE)
    if mention and not re.search(r"(?i)J2000|ICRS", prose):
        warn(f"{path} mentions {mention[0]!r}, but is read as RA and Dec of J2000. {advice}")


def _stated_names(keywords: Keywords, keys: tuple[str, ...]) -> set[str]:
    """astropy's names where there are any. "equatorial" leaves the system open."""
    spellings = {key: str(keywords.get(key) or "").strip().lower() for key in keys}
    if not spellings.get("FRAME", "")[:1].isalpha():  # It may number an exposure.
        spellings.pop("FRAME", None)
    return set(map(_name, set(spellings.values()) - {"", "unknown"}))


def _name(spelling: str) -> str:
    if spelling not in _AXES and spelling not in _SYNONYMS:
        try:
            spelling = frame_name(spelling)
        except ArgumentError:
            return spelling
    return _SYNONYMS.get(spelling, spelling)


def _stated_equinox(keywords: Keywords) -> Any:
    """An astropy Time, text in capitals, or None."""
    value = keywords.get("EQUINOX")
    if hasattr(value, "jyear"):
        return value
    text = str(value).strip().upper()
    if text.strip("0.") not in ("", "NONE", "UNKNOWN"):
        return text
    # EPOCH is the old name of EQUINOX, but is now more often the date of an observation.
    return "B1950" if re.fullmatch(r"B?1950(?:\.0*)?", str(keywords.get("EPOCH"))) else None


def _obstime(keywords: Keywords, name: str | None) -> Any:
    """Only FK4 turns with time, and only astropy's own Time is sure to mean that."""
    obstime = keywords.get("OBSTIME")
    return obstime if hasattr(obstime, "jyear") and name in ("fk4", "fk4noeterms") else None
