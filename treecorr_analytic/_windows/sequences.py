"""Deterministic low-discrepancy points."""

import numpy as np

from .._kernels.jit import Array

GOLDEN = (5**0.5 - 1) / 2


def kronecker(start: int, stop: int, dim: int, replicate: int) -> Array:
    """Rows `start:stop` of an additive sequence in the unit cube; each replicate is shifted."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dim + 1))
    shift = np.sin(np.arange(1, dim + 1) * 12.9898 + replicate * 78.233) * 437.585453
    steps = np.arange(start, stop)[:, np.newaxis] * root ** -np.arange(1.0, dim + 1) + shift
    return steps - np.floor(steps)


def sphere_lattice(count: int) -> Array:
    """Rows of unit vectors on a Fibonacci spiral."""
    index = np.arange(count) + 0.5
    z, turn = 1 - 2 * index / count, 2 * np.pi * GOLDEN * index
    return np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )
