"""The names that signatures use."""

import datetime
import decimal
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Frame(Protocol):
    """A table of pandas, Polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


class Chosen(Protocol):
    """What `select_bandwidth` returns. It stands for its bandwidth."""

    @property
    def bandwidth(self) -> NDArray[np.float64]: ...


Floats: TypeAlias = NDArray[np.float64]
Scalar: TypeAlias = float | decimal.Decimal | datetime.date | datetime.timedelta | np.generic
Data: TypeAlias = ArrayLike | Scalar | Frame | Sequence[Any] | Mapping[Any, Any]
Bandwidth: TypeAlias = str | Data | Chosen
Method: TypeAlias = Literal["auto", "sweep", "divide", "direct"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
Ops: TypeAlias = str | Sequence[str]
Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None
