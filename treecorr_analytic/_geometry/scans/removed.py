"""What outlines and holes have removed from a mask."""

import numpy as np

from ..._support.arrays import Array
from ..._support.workers import Workers
from ..centers import Centers
from ..outlines.outline import Bordered
from ..pixels.mask import Mask
from .product import Product, scanner_of
from .scanner import Factor, Scanner


class Removed(Product):
    """The `mask` less the product `kept`. It is read only in the frame of that product."""

    def __init__(self, mask: Mask, kept: Product) -> None:
        self.mask = mask
        self._kept = kept
        self.factors = (Factor(mask),)
        self.enclosure = mask.enclosure
        cuts = [factor for factor in kept.factors if factor.hole or factor.region is not mask]
        self.scanner = Scanner(self.factors, kept.scanner.frame, cuts)
        self.mask_scanner = scanner_of(mask, kept.scanner.frame)

    @property
    def measure(self) -> float:
        """Its error is the product's, which then cancels in RR."""
        return max(self.mask.measure - self._kept.measure, 0.0)

    def density(self, block: Array) -> Array:
        """Only what is expected about a point, which is next to nothing. The true one is dear."""
        return np.zeros(block.shape[1])

    @property
    def measure_error(self) -> float:
        return 0.0

    def prepare(self, centers: Centers | None, workers: Workers) -> None:
        if centers is not None:
            super().prepare(centers, workers)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError("What was removed is only ever scanned")


def removed_from(product: Product) -> Removed | None:
    """None unless the product is of one mask, and of factors that are 0 or 1."""
    graded = [f.region for f in product.factors if not (f.hole or isinstance(f.region, Bordered))]
    if len(graded) > 1 or not graded or not isinstance(mask := graded[0], Mask):
        return None
    return product.memory.recall("removed", lambda: Removed(mask, product))
