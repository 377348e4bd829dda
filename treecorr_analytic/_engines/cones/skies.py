"""The sky engines that light cones use, and the store of what those have counted."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from ..._geometry.outlines.outline import Bordered
from ..._geometry.region import Region
from ..._geometry.weighted import Weighted
from ..._support.arrays import Array
from ..._support.memory import Memory
from ..._support.workers import Workers
from ..protocol import Bins, Engine

T = TypeVar("T")

# Slices of rpar share their angular counts, of which DR has one for each patch of the data. Old
# ones go when they take this many bytes together.
_MOST_RESULTS, _MOST_BYTES = 10_000, 500_000_000
# A quarter of a sampled cone's promise. A bin takes several shells, whose errors partly cancel.
_AIM = 5e-5


def sky_bins(radii: Array) -> Bins:
    return Bins(radii, aim=_AIM)


class SkyEngines(NamedTuple):
    engine: Callable[[Region, Region, Bins], Engine[Any]]

    @staticmethod
    def is_exact(*skies: Region) -> bool:
        """Whether their counts are usually free of noise, and cost the same in any batches."""
        return all(isinstance(sky, Bordered | Weighted) for sky in skies)

    @staticmethod
    def recall(sky: Region, key: Hashable, compute: Callable[[], T], workers: Workers) -> T:
        store = sky.memory.recall("for cones", lambda: Memory(_MOST_RESULTS, _MOST_BYTES))
        return store.recall(key, compute, workers)
