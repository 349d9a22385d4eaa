"""The number of threads."""

from . import _core
from ._input.arguments import whole


def get_num_threads() -> int:
    """Return the number of threads that a large computation uses.

    The default is `RAYON_NUM_THREADS`, then `OMP_NUM_THREADS`, then the number of cores.
    """
    return _core.get_num_threads()


def set_num_threads(n: int) -> None:
    """Set the number of threads, for the whole process.

    The same call with the same number of threads gives the same bits.

    Parameters
    ----------
    n : int
        From 1 to 1,024.
    """
    _core.set_num_threads(whole(n, "n", least=1, most=1024))
