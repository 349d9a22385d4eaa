"""An extension of Griffe, which reads the docstrings for the manual's reference.

Griffe takes the type of a parameter for Python code, so `shape (N,)` would print as `shape(N)` and a choice would lose
its quotes. It also runs the lines of See Also into one. This restores both from the docstring's own text.
"""

import re
from typing import Any

import griffe

_TYPED_NAME = re.compile(r"^(\S.*?) : (.+?)(?:, optional)?$", re.MULTILINE)
_RETURNED_SHAPE = re.compile(r"^Returns\n-+\n([^:\n]+, shape .+)$", re.MULTILINE)


class AsWritten(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        types = {
            name: written
            for names, written in reversed(_TYPED_NAME.findall(obj.docstring.value))
            for name in names.split(", ")
        }
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters | griffe.DocstringSectionAttributes):
                for entry in section.value:
                    entry.annotation = types.get(entry.name, entry.annotation)
            elif isinstance(section, griffe.DocstringSectionReturns):
                if returned := _RETURNED_SHAPE.search(obj.docstring.value):
                    section.value[0].annotation = returned[1]
            elif isinstance(section, griffe.DocstringSectionAdmonition) and section.title == "See Also":
                section.value.description = _TYPED_NAME.sub(r"- `\1`: \2", section.value.description)
