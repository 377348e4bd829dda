"""The errors that a window leaves in a correlation, and how they follow its counts."""

from typing import Any, Self

import numpy as np

from .._support.arrays import Array, FloatArray

_ATTRIBUTE = "_analytic_errors"


class KnowsErrors:
    """It goes before the stock class among the bases.

    It keeps a dict, by the name of a sum, of that sum's error. Copies share the dict, so it is
    replaced and never changed. Without one the errors are unknown, as in a count from a file.
    """

    weight: Array

    def __init__(self, config: Any = None, *, logger: Any = None, **kwargs: Any) -> None:
        super().__init__(config, logger=logger, **kwargs)  # type: ignore[call-arg]
        self.__dict__[_ATTRIBUTE] = {}

    @property
    def weight_error(self) -> FloatArray:
        """By bin, the standard error that a window leaves in ``weight``.

        For an exact method it is the bound, and for catalogues 0. It is infinite in a bin that no
        sample reached, and NaN in a count that was read from a file or is of one pair of patches.
        """
        return self._error_in("weight")

    def _error_in(self, name: str) -> Array:
        errors = self.__dict__.get(_ATTRIBUTE)
        return np.zeros(self.weight.shape) + (np.nan if errors is None else errors.get(name, 0.0))

    def _add_error(self, name: str, error: Array) -> None:
        """Two counts of one window may share their errors, so these add up in full."""
        self._set_error(name, self._error_in(name) + error.reshape(self.weight.shape))

    def _set_error(self, name: str, error: Array) -> None:
        """Unknown errors stay so."""
        if (errors := self.__dict__.get(_ATTRIBUTE)) is not None:
            self.__dict__[_ATTRIBUTE] = errors | {name: error}

    def _clear(self) -> None:
        super()._clear()  # type: ignore[misc]
        self.__dict__[_ATTRIBUTE] = {}

    def _read_from_data(self, data: Any, params: dict[str, Any]) -> None:
        super()._read_from_data(data, params)  # type: ignore[misc]
        forget_errors(self)

    def _add_errors_of(self, other: Any) -> Self:
        """A stock object is taken to hold catalogues."""
        errors = other.__dict__.get(_ATTRIBUTE, None if isinstance(other, KnowsErrors) else {})
        if errors is None:
            forget_errors(self)
        for name, error in (errors or {}).items():
            self._add_error(name, error)
        return self


def forget_errors(corr: Any) -> None:
    corr.__dict__.pop(_ATTRIBUTE, None)
