"""Every call that a release accepted is still accepted, and means the same.

`released/signatures.txt` lists the released names. Lines are added to it at a release, and never changed.
"""

import ast
import functools
import importlib
import inspect
from pathlib import Path

import pytest

LINES = (Path(__file__).with_name("released") / "signatures.txt").read_text("utf-8").splitlines()
Parameter = inspect.Parameter


def resolve(name):
    module, path = name.split(":")
    return functools.reduce(getattr, path.split("."), importlib.import_module(module))


def released_signature(text):
    """The signature that a line such as `(x, *, n=999)` spells out."""
    scope = {}
    exec(compile(ast.parse(f"def call{text}: ..."), "signatures.txt", "exec"), scope)
    return inspect.signature(scope["call"])


def breaks(released, current):
    """Why a call that fits the released signature might not fit the current one."""
    old, new = list(released.parameters.values()), list(current.parameters.values())
    for place, before in enumerate(old):
        now = current.parameters.get(before.name)
        if now is None:
            yield f"{before.name} is gone"
        elif before.kind == Parameter.POSITIONAL_OR_KEYWORD and (now.kind != before.kind or new[place] is not now):
            yield f"{before.name} has moved"
        elif before.default is not Parameter.empty and now.default != before.default:
            yield f"{before.name} has another default"
    for now in new:
        is_optional = now.default is not Parameter.empty or now.kind in (now.VAR_KEYWORD, now.VAR_POSITIONAL)
        if now.name not in released.parameters and not is_optional:
            yield f"{now.name} is new, and has no default"


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split("(")[0])
def test_a_released_name_takes_its_released_arguments(line):
    name, bracket, rest = line.partition("(")
    thing = resolve(name)
    if bracket:
        assert list(breaks(released_signature(bracket + rest), inspect.signature(thing))) == []


@pytest.mark.parametrize(
    "changed",
    ["(x, *, n=9)", "(y, x, *, n=9)", "(x, *, y, n=9)", "(x, y, *, n=8)", "(x, y, *, n=9, m)", "(x, y, *, n)"],
)
def test_a_break_is_seen(changed):
    assert list(breaks(released_signature("(x, y, *, n=9)"), released_signature(changed)))
