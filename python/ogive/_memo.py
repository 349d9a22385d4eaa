"""The fitted object inside an adapter, whose public attributes users may change at any time."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_SLOT = "_memo"
_PROBES = 16


def memoised(owner: Any, inputs: tuple[Any, ...], build: Callable[[], T]) -> T:
    """What `build` gave for these same inputs. Of an array, a few entries are also checked for a change in place."""
    key = [
        (id(own), own.flat[:: own.size // _PROBES + 1].tobytes() if type(own) is np.ndarray else 0) for own in inputs
    ]
    slot = owner.__dict__.setdefault(_SLOT, [None])
    memo = slot[0]
    if memo is None or memo[0] != key:
        # Holding the inputs keeps their ids from being used again.
        slot[0] = memo = key, inputs, build()
    built: T = memo[2]
    return built


def without_memo(state: dict[str, Any]) -> dict[str, Any]:
    """The state to pickle."""
    return {name: value for name, value in state.items() if name != _SLOT}
