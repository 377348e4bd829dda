"""What every mask format shares: the user's arguments."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..._support.notices import warn
from ..._windows.healpix_checks import frame_name
from ..._windows.sparse_maps import Within
from ..._windows.types import StrPath
from ..frames import Keywords, stated_frame

T = TypeVar("T")


@dataclass(frozen=True)
class MaskOptions:
    """The arguments of `read_window` that apply to masks. None leaves one to the file."""

    nest: bool | None = None
    column: str | int | None = None
    frame: str | None = None
    nside: int | None = None
    within: Sequence[int] | None = None
    binary: bool | None = None

    @property
    def part(self) -> Within | None:
        """`within`, checked."""
        return None if self.within is None else Within(self.within)

    def given(self) -> list[str]:
        """The names of those that are set."""
        return [name for name, value in vars(self).items() if value is not None]


def settle(path: StrPath, name: str, given: T | None, stated: T | None) -> T | None:
    """The argument that was `given`, or else what the file `stated`. A clash brings a warning."""
    if given is None:
        return stated
    if stated is not None and given != stated:
        warn(f"{path} says {name}={stated!r}, but {name}={given!r} was given, and is used")
    return given


def settle_frame(path: StrPath, keywords: Keywords, given: str | None) -> str:
    """The frame that was given, or else the file's, or else the equatorial one."""
    given = frame_name(given) if given else None
    frame = stated_frame(keywords)
    if frame and not frame.is_known and given is None:
        raise ValueError(
            f"its frame is {frame.name.upper()!r}, which is not known. If that means 'equatorial' "
            "(J2000), 'galactic' or 'ecliptic', give frame= (window_frame in a config)."
        )
    if frame and not frame.mask_name and given is None:
        raise ValueError(
            f"its frame is {frame}, but a mask must be equatorial or ecliptic of J2000, or "
            "Galactic. Make it again in one of those or, only if its header is wrong, give frame= "
            "(window_frame in a config)."
        )
    stated = frame and (frame.mask_name or str(frame))
    return settle(path, "frame", given, stated) or "equatorial"


def pick_column(names: list[str], column: str | int) -> str:
    """One of `names`: by name in any case, or by number from 0 as healpy counts fields."""
    for index, name in enumerate(names):
        if str(column).upper() in (name.upper(), str(index)):
            return name
    raise ValueError(
        f"column must be one of {', '.join(names)} (or its number from 0), not {column!r}"
    )


def refuse_overrides(options: MaskOptions, nside: int | None) -> None:
    """For the formats that always say how their pixels are numbered."""
    if options.nest not in (None, True) or options.nside not in (None, nside):
        raise ValueError(
            f"this format fixes nest=True and nside={nside}; leave those arguments out"
        )
