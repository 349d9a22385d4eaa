"""Exact, fast multivariate empirical distribution functions, kernel densities and kernel regression.

The method is that of Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution
function with connection to kernel density estimation".
"""

import importlib as _importlib
from types import ModuleType as _Module

from . import _load  # noqa: F401

# isort: split
from . import _core, domains, kernels, stats
from ._accumulator import Accumulator
from ._bandwidth import BandwidthSelection, select_bandwidth
from ._counting import all_orthant_sums, ecdf, orthant_sum, survival
from ._density import kde, kernel_cdf, kernel_quantile, kernel_sum, resample
from ._fitted.ecdf import ECDF
from ._fitted.kde import KDE
from ._fitted.regression import KernelRegression
from ._grid import Grid
from ._lowess import lowess
from ._regression import kernel_regression, smooth
from ._threads import get_num_threads, set_num_threads
from ._trace import trace

__version__: str = _core.VERSION

__all__ = [
    "ECDF",
    "KDE",
    "Accumulator",
    "BandwidthSelection",
    "Grid",
    "KernelRegression",
    "all_orthant_sums",
    "domains",
    "ecdf",
    "get_num_threads",
    "kde",
    "kernel_cdf",
    "kernel_quantile",
    "kernel_regression",
    "kernel_sum",
    "kernels",
    "lowess",
    "orthant_sum",
    "resample",
    "select_bandwidth",
    "set_num_threads",
    "smooth",
    "stats",
    "survival",
    "trace",
]

# Pickles then name the public place of a class, and private modules stay free to move.
Accumulator.__module__ = BandwidthSelection.__module__ = Grid.__module__ = __name__
ECDF.__module__ = KDE.__module__ = KernelRegression.__module__ = __name__


def __getattr__(name: str) -> _Module:
    if name in ("dask", "plot", "scipy", "sklearn"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
