"""Linear algebra on one thread: `with one_thread: np.linalg.pinv(m)`.

Our matrices are small, so more threads only fight the objective for cores, and their number changes the bits.
"""

import functools
import threading
from typing import Any


@functools.cache
def _libraries() -> list[Any]:
    """The loaded BLAS libraries, NumPy's among them. Finding them takes milliseconds, so it is done once."""
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread:
    """The limit holds for the whole process, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                counts = [(library, library.get_num_threads()) for library in _libraries()]
                self._before = [(library, count) for library, count in counts if count not in (None, 1)]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, count in self._before:
                    library.set_num_threads(count)


one_thread = _OneThread()
