"""The number of threads."""

from . import _core
from ._input.arguments import whole


def get_num_threads() -> int:
    """Return the number of threads that a large computation uses.

    Returns
    -------
    int
        The default is `RAYON_NUM_THREADS`, then `OMP_NUM_THREADS`, then the number of cores.

    See Also
    --------
    set_num_threads : Change it.

    Examples
    --------
    >>> ogive.get_num_threads() >= 1
    True
    """
    return _core.get_num_threads()


def set_num_threads(n: int) -> None:
    """Set the number of threads, for the whole process.

    The same call with the same number of threads gives the same bits. A tight cap on address space starts fewer.

    Parameters
    ----------
    n : int
        From 1 to 1,024.

    See Also
    --------
    get_num_threads : The present number, and its default.

    Examples
    --------
    >>> before = ogive.get_num_threads()
    >>> ogive.set_num_threads(1)
    >>> ogive.get_num_threads()
    1
    >>> ogive.set_num_threads(before)
    """
    _core.set_num_threads(whole(n, "n", least=1, most=1024))
