"""Loads the extension module, without its allocator's habit of reserving a gigabyte of address space."""

import importlib
import os

_OPTION = "MIMALLOC_ARENA_RESERVE"


def _load() -> None:
    # The allocator reads its options once, as the library is loaded. Other libraries must not inherit ours.
    is_ours = _OPTION not in os.environ
    os.environ.setdefault(_OPTION, "32MiB")
    try:
        importlib.import_module("._core", __package__)
    finally:
        if is_ours:
            del os.environ[_OPTION]


_load()
