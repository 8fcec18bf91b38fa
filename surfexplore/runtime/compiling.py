"""The one way that hot loops are compiled: without the GIL, cached on disk, and announced."""

import getpass
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

NOTICE = "surfexplore is compiling its numerical kernels. This happens once for an installation."

# Reordering and fused multiply-adds let loops vectorise; NaN and infinity keep their meaning.
_SAFE_FASTMATH = {"contract", "reassoc", "nsz", "arcp"}

# Each is called with True when a compilation starts and with False when it ends.
listeners: list[Callable[[bool], None]] = []


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile `function` with Numba; use as `@kernel` or `@kernel(inline="always")`.

    Never pass `parallel=True`: Numba's own thread pool may abort the process when two Python
    threads enter it. Split the work with `runtime.threads.in_chunks`.
    """
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    options = {"nogil": True, "fastmath": _SAFE_FASTMATH, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the home folder can be written
        folder = _private_temporary_folder()
        if folder is not None:
            numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        return numba.njit(cache=folder is not None, **options)(function)


def _private_temporary_folder() -> Path | None:
    """A cache holds machine code, so a folder that someone else can write will not do."""
    try:
        owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir()) / f"surfexplore-kernels-{owner}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    shared = isinstance(owner, int) and (status.st_uid != owner or status.st_mode & 0o022)
    return None if shared else folder


class _Announcer(event.Listener):
    """Numba raises its compile event only when the cache has missed."""

    def __init__(self) -> None:
        self._depth = 0
        self._printed = False

    @staticmethod
    def _is_ours(happening: event.Event) -> bool:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        return module.startswith("surfexplore.")

    def on_start(self, happening: event.Event) -> None:
        if not self._is_ours(happening):
            return
        self._depth += 1
        if self._depth == 1:
            for listener in list(listeners):
                listener(True)
        if not listeners and not self._printed:
            self._printed = True
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, happening: event.Event) -> None:
        if not self._is_ours(happening):
            return
        self._depth -= 1
        if self._depth == 0:
            for listener in list(listeners):
                listener(False)


event.register("numba:compile", _Announcer())
