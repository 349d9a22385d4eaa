"""Progress bars."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

from ._optional import needs

Report: TypeAlias = Callable[[float], None] | None
T = TypeVar("T")


def watch(progress: bool, label: str, work: Callable[[Report], T]) -> T:
    """Run `work`, which reports the share that it has done, under a bar if one is asked for."""
    if not progress:
        return work(None)
    with needs("tqdm", "progress", "progress=True"):
        from tqdm.auto import tqdm
    with tqdm(total=1000, desc=label, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", miniters=0) as bar:
        result = work(lambda share: bar.update(max(min(int(1000 * share), 999) - bar.n, 0)))
        bar.update(1000 - bar.n)
    return result
