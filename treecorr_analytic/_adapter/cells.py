"""What the correlations with two axes share. Their bins are called *cells*."""

import logging
from os import PathLike
from typing import Any, ClassVar, NoReturn, Self, TypeAlias

import numpy as np
import treecorr

from .._support import checks
from .._support.arrays import Array, FloatArray
from .._support.notices import warn
from . import internals
from .binning import metric_in_force, rpar_option
from .correlation import NNCorrelation
from .second_axis import LINES_OF_SIGHT, SecondAxis, describe_second_axis, second_axis

Randoms: TypeAlias = treecorr.NNCorrelation | None


class CellCorrelation(NNCorrelation):
    #: The options of the second axis, with their defaults.
    _own_options: ClassVar[dict[str, Any]]
    _cov: Array | None
    #: By (sample, cell), such that its transpose times itself is the covariance of xi.
    _deviations: Array | None = None

    def __init__(
        self, config: dict[str, Any] | None, logger: logging.Logger | None, options: dict[str, Any]
    ) -> None:
        own = {}
        for key, default in self._own_options.items():
            given = options.pop(key), (config or {}).get(key), default
            own[key] = next((value for value in given if value is not None), None)
        if own["los"] not in (None, *LINES_OF_SIGHT):
            raise ValueError(f"los must be one of {', '.join(LINES_OF_SIGHT)}, not {own['los']!r}")
        # An exact count is within any slop, so a config that is shared with others may have one.
        super().__init__(config, logger=logger, **options | {"bin_slop": 0, "brute": False})
        axis = self._checked_axis(own)
        if self.bin_type == "TwoD" or self.sep_units or rpar_option(self):
            key = rpar_option(self) or ("sep_units" if self.sep_units else "bin_type='TwoD'")
            raise ValueError(
                f"{key} cannot go with {type(self).__name__}, which has its own bins of "
                f"{axis.name}, and takes separations in the units of the distances"
            )
        checks.within_limit("The binning", self.nbins * axis.bins, "bins", "use wider ones")
        self.config |= {key: value for key, value in own.items() if value is not None}
        internals.add_second_axis(self, tuple(axis), axis.bins)
        metric_in_force(self, None)  # This refuses a metric that cannot be honoured.

    def _checked_axis(self, options: dict[str, Any]) -> SecondAxis:
        """It leaves plain numbers in `options`."""
        raise NotImplementedError

    @property
    def _axis(self) -> SecondAxis:
        axis = second_axis(self)
        assert axis is not None
        return axis

    @property
    def los(self) -> str:
        """The line of sight: ``"midpoint"``, ``"x"``, ``"y"`` or ``"z"``."""
        return self._axis.line_of_sight(self.metric or self.config.get("metric"))

    def calculateXi(
        self, *, rr: treecorr.NNCorrelation, dr: Randoms = None, rd: Randoms = None
    ) -> tuple[FloatArray, FloatArray]:
        """Estimate xi in each cell. It is NaN in a cell that has no RR.

        Parameters
        ----------
        rr, dr, rd
            As for `NNCorrelation.calculateXi`.

        Returns
        -------
        xi, varxi : numpy.ndarray
            By (separation, second axis). Their whole covariance is made only if ``cov`` is read.
        """
        if self._has_been_sampled and not getattr(rr, "_has_been_sampled", False):
            raise ValueError(
                "DD is being resampled, but this rr is not. Within func, call calculateWp or "
                "calculateMultipoles without rr, dr and rd, or read xi."
            )
        # TreeCorr would make the covariance of every two cells, which can take gigabytes.
        method = self.var_method
        self._check_counts(rr, dr, rd)
        with internals.shot_variance(self):
            treecorr.NNCorrelation.calculateXi(self, rr=rr, dr=dr, rd=rd)
        is_empty = rr.weight == 0
        self.xi[is_empty] = np.nan
        self._deviations = None if method == "shot" else self._resampled_deviations(method)
        variances = self.cov_diag if self._deviations is None else (self._deviations**2).sum(0)
        self.varxi = np.where(is_empty, np.nan, variances.reshape(is_empty.shape))
        self._cov = self.varxi.ravel()
        self._warn_of_empty_cells()
        return self.xi, self.varxi

    def _resampled_deviations(self, method: str) -> Array:
        samples, weights = self.build_cov_design_matrix(method)
        count = len(samples)
        samples -= samples.mean(axis=0)
        if method != "sample":
            return samples * np.sqrt(1 - 1 / count if method == "jackknife" else 1 / (count - 1))
        if not weights.all():
            raise RuntimeError("var_method='sample' needs data in every patch")
        return samples * np.sqrt(weights / weights.sum() / (count - 1))[:, np.newaxis]

    def _calculate_xi_from_pairs(self, pairs: Any, corr_only: bool) -> None:
        super()._calculate_xi_from_pairs(pairs, corr_only)
        if self._rr is not None:
            self.xi[self._rr.weight == 0] = np.nan

    def _warn_of_empty_cells(self) -> None:
        for what, values in (("xi", self.xi), ("The variance of xi", self.varxi)):
            rows = np.flatnonzero(np.isnan(values).any(axis=1))
            if len(rows):
                place = "" if values is self.xi else " in some sample of the patches"
                warn(
                    f"{what} is NaN in {np.isnan(values).sum()} of {values.size} cells, at "
                    f"separations from {self.left_edges[rows[0], 0]:.4g} to "
                    f"{self.right_edges[rows[-1], 0]:.4g}, as they have no RR{place}. So is any "
                    f"sum over {self._axis.name} there. Use fewer {self._axis.name}_bins, a larger "
                    "min_sep or more randoms; or, if the survey is too small to hold such pairs, "
                    "bins that do not reach so far."
                )
                return

    @property
    def cov(self) -> FloatArray:
        """The covariance of the flattened ``xi``."""
        if self._cov is not None and self._cov.ndim == 1 and self._deviations is not None:
            self._cov = self._deviations.T @ self._deviations
        return super().cov

    def _summed(
        self, factors: Array, rr: Randoms, dr: Randoms, rd: Randoms
    ) -> tuple[FloatArray, FloatArray]:
        """Sums of xi over the second axis, by (row of `factors`, bin), and their covariance."""
        if rr is not None:
            self.calculateXi(rr=rr, dr=dr, rd=rd)
        elif dr is not None or rd is not None or not hasattr(self, "xi"):
            raise TypeError("rr is required, unless xi has been calculated already")
        has_matrix = self._cov is not None and self._cov.ndim == 2
        if self.var_method != "shot" and self._deviations is None and not has_matrix:
            if self._rr is None or not self.results:
                raise ValueError(
                    f"The {self.var_method} covariance was not stored with this xi. Give rr, "
                    "or write the file with write_cov=True or write_patch_results=True."
                )
            self._deviations = self._resampled_deviations(self.var_method)
        return np.einsum("fm,bm->fb", factors, self.xi), self._summed_covariance(factors)

    def _summed_covariance(self, factors: Array) -> Array:
        """A NaN stays within its own bin of the separation."""
        size, shape = len(factors) * self.nbins, self.weight.shape
        if self._deviations is not None:
            by_cell = self._deviations.reshape(-1, *shape)
            deviations = np.einsum("fm,sbm->sfb", factors, by_cell).reshape(-1, size)
            return deviations.T @ deviations
        if self.var_method != "shot":
            halfway = np.einsum("fm,bmk->fbk", factors, self.cov.reshape(*shape, -1))
            cov = np.einsum("gn,acn->agc", factors, halfway.reshape(size, *shape))
            return cov.reshape(size, size)
        cov, bins = np.zeros((len(factors), self.nbins) * 2), np.arange(self.nbins)
        cov[:, bins, :, bins] = np.einsum("fm,gm,bm->bfg", factors, factors, self.varxi)
        return cov.reshape(size, size)

    def clear(self) -> None:
        """Set all counts to 0, and forget xi."""
        super().clear()
        self._deviations = None
        self.__dict__.pop("xi", None)

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, CellCorrelation)
        return (
            is_alike
            and describe_second_axis(self) == describe_second_axis(other)
            and super().__eq__(other)
        )

    def __repr__(self) -> str:
        inherited = super().__repr__().partition("(")[2].removesuffix(")")
        own = [f"{key}={self.config[key]!r}" for key in self._own_options if key in self.config]
        return f"{type(self).__name__}({', '.join([inherited, *own])})"

    @property
    def _write_params(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in self._own_options}
        return super()._write_params | own | {"num_rows": self.weight.size}

    @property
    def _write_col_names(self) -> list[str]:
        first, *others = super()._write_col_names
        return [first, f"{self._axis.name}_nom", *others]

    @property
    def _write_data(self) -> list[Array]:
        first, *others = super()._write_data
        edges = self._axis.edges
        return [first, np.tile((edges[:-1] + edges[1:]) / 2, self.nbins), *others]

    def _read_from_data(self, data: Any, params: dict[str, Any]) -> None:
        own = {key: getattr(self, key) for key in self._own_options}
        own["los"] = self._axis.line_of_sight(params["metric"].strip())
        if (stored := {key: params.get(key) for key in own}) != own:
            raise ValueError(f"The file has {stored}, but this has {own}; use from_file")
        self._deviations = self._cov = None
        super()._read_from_data(data, params)

    @classmethod
    def from_file(
        cls,
        file_name: str | PathLike[str],
        *,
        file_type: str | None = None,
        logger: logging.Logger | None = None,
        rng: np.random.Generator | None = None,
    ) -> Self:
        """Read what ``write`` wrote, with its settings.

        Parameters
        ----------
        file_name, file_type, logger, rng
            As for ``treecorr.NNCorrelation.from_file``.

        Returns
        -------
        The correlation.
        """
        with treecorr.util.make_reader(str(file_name), file_type, logger) as reader:
            name = "main" if "main" in reader else None
            params = reader.read_params(ext=name)
            if params.get("corr") != cls._letters:
                kind = f"{params.get('corr')}Correlation"
                raise OSError(f"{file_name} holds a {kind}, not a {cls.__name__}")
            keys = [*internals.correlation_keys(), *cls._own_options]
            config = {key: params[key] for key in keys if key in params}
            corr = cls(config, logger=logger, rng=rng)  # type: ignore[call-arg]
            cls._do_read(corr, reader, name=name, params=params)
        return corr

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Not available with two axes."""
        raise TypeError(f"{type(self).__name__} has two axes; use NNCorrelation for this")

    calculateNapSq = sample_pairs = _refuse


internals.restore_stock_classes()
