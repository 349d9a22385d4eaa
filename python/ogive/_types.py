"""The names that signatures use."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# Arrays, nested lists, frames and their columns share no protocol that a checker could hold them to.
Data: TypeAlias = Any
Method: TypeAlias = Literal["auto", "sweep", "divide", "direct"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
Ops: TypeAlias = str | Sequence[str]
Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None
