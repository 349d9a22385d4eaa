"""Writes the text of common arguments, from arguments.txt, into the package's docstrings.

    python tools/docstrings.py [--check]

The text stands whole in each docstring, so that help(), editors and the built reference all show it. An entry belongs
to the shared text if its first line is the same. To add entries, write a line such as `@weights counts`, and run this.
"""

import re
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parent.parent


def entries() -> dict[str, str]:
    """Each key's entry. A paragraph's key is the name of its argument, unless a line in brackets gives another."""
    paragraphs = Path(__file__).with_name("arguments.txt").read_text("utf-8").strip().split("\n\n")
    found = (re.fullmatch(r"(?:\[(.*?)\]\n)?((\w+).*)", paragraph, re.DOTALL) for paragraph in paragraphs)
    return {match[1] or match[3]: match[2] + "\n" for match in found if match}


def filled(source: str, shared: dict[str, str]) -> str:
    def expand(match: re.Match[str]) -> str:
        keys = match[2].split()
        return (
            textwrap.indent("".join(map(shared.__getitem__, keys)), match[1]) if set(keys) <= set(shared) else match[0]
        )

    source = re.sub(r"^( +)@([\w. ]+)\n", expand, source, flags=re.MULTILINE)
    for entry in shared.values():
        pattern = rf"^( +){re.escape(entry.splitlines()[0])}\n(?:\1 .*\n)*"
        source = re.sub(pattern, lambda match, own=entry: textwrap.indent(own, match[1]), source, flags=re.MULTILINE)
    return source


def main() -> None:
    shared = entries()
    for path in sorted(ROOT.glob("python/ogive/**/*.py")):
        source = path.read_text("utf-8")
        if (wanted := filled(source, shared)) != source:
            if "--check" in sys.argv:
                sys.exit(f"{path} differs from tools/arguments.txt; edit that, and run tools/docstrings.py")
            path.write_text(wanted, "utf-8")


if __name__ == "__main__":
    main()
