"""How a window behaves as a value: it is immutable, and is known by its arguments."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.public import PublicName

# What TreeCorr's ways of counting read first of a catalogue.
_READ_BY_TREECORR = {"get_patches", "name", "npatch", "coords", "ntot", "_single_patch"}


class _NotACatalogError(TypeError, AttributeError):
    """Also an AttributeError, so that `hasattr` still works."""


class Value(ABC, metaclass=PublicName):
    """The base of `Window`. It is frozen once its `_region` is set."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The arguments that make this window again, in the constructor's order."""

    if not TYPE_CHECKING:  # A user's mypy should still find misspelt members.

        def __getattr__(self, name):
            if name in _READ_BY_TREECORR:
                raise _NotACatalogError(
                    f"{self!r} is a window, but was used as a catalogue (its {name} was read). "
                    "Stock TreeCorr takes no windows: use treecorr_analytic's class, such as "
                    "treecorr_analytic.NNCorrelation in place of treecorr.NNCorrelation. "
                    "Three-point counts have no such class, and need randoms, which "
                    "window.random_catalog(n) draws."
                )
            return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        if "_region" in self.__dict__:
            raise AttributeError(f"Windows are immutable; make a new one instead of setting {name}")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"Windows are immutable; {name} cannot be deleted")

    @cached_property
    def _shape_identity(self) -> Hashable:
        values = self._arguments().values()
        return type(self), *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def _recipe(self) -> tuple[Any, ...]:
        """A public callable that makes the shape, and its arguments."""
        return type(self), tuple(self._arguments().values())

    def _describe(self) -> str:
        """The `repr` of the shape."""
        shown = []
        for name, value in self._arguments().items():
            if isinstance(value, np.ndarray):
                shown.append(f"{name}=<{len(value)} values>")
            elif value is not None:
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"
