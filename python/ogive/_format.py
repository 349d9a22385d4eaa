"""The version that every pickle carries."""

from typing import Any

FORMAT = 1


def check_format(state: dict[str, Any], what: str) -> None:
    if state.get("format") != FORMAT:
        raise ValueError(
            f"this {what} was stored in format version {state.get('format')!r}, but this ogive reads version "
            f"{FORMAT}; upgrade ogive"
        )
