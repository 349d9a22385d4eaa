"""Dependencies that only some features need."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs(package: str, extra: str, feature: str) -> Iterator[None]:
    """Name the extra to install if an import fails."""
    try:
        yield
    except ImportError as error:
        raise ImportError(f'{feature} needs {package}; install it, or the extra "ogive[{extra}]"') from error
