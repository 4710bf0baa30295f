"""Use several BLAS threads only where they pay."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_ALL = ThreadpoolController().select(user_api="blas")
# The wheels of NumPy and SciPy each bring a BLAS, and the idle threads of one spin on the cores
# that the other needs. The heavy work goes through SciPy's, so NumPy's own gets one thread.
_NUMPYS = _ALL.select(
    filepath=[
        library["filepath"]
        for library in _ALL.info()
        if Path(library["filepath"]).parent.name == "numpy.libs"
    ]
)
_THREADS_PAY_FROM = 1000  # matrix size; below it, waking a second thread costs more than it saves


@contextmanager
def thread_limit(size: int, threads: int | None) -> Iterator[None]:
    """At most ``threads``, or what the environment sets, for a matrix of this size."""
    with _ALL.limit(limits=1 if size < _THREADS_PAY_FROM else threads), _NUMPYS.limit(limits=1):
        yield
