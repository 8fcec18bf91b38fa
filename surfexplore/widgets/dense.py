"""Every eigenvalue of a matrix, found by another process.

A dense LAPACK call cannot be interrupted, but a process can be ended, and can be told to give
way to the sliders. This file is that process's program too, so it imports little.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def all_eigenvalues(matrix: Any, checkpoint: Callable[[], object]) -> np.ndarray | None:
    """In single precision, which is enough for a picture; None if the process fails.

    `checkpoint` is called often, and ends the process if it raises.
    """
    from scipy.sparse import save_npz

    with tempfile.TemporaryDirectory(prefix="surfexplore-") as folder:
        request, answer = Path(folder, "matrix.npz"), Path(folder, "eigenvalues.npy")
        save_npz(request, matrix, compressed=False)
        command = [sys.executable, "-P", __file__, str(request), str(answer)]
        with subprocess.Popen(
            command, env=os.environ | _ONE_THREAD, stderr=subprocess.DEVNULL
        ) as child:
            try:
                with suppress(psutil.Error):
                    psutil.Process(child.pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
                while child.poll() is None:
                    checkpoint()
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(0.05)
            finally:
                child.kill()
        return np.load(answer).astype(complex) if child.returncode == 0 else None


def _solve(request: str, answer: str) -> None:
    from scipy.linalg import eigvals
    from scipy.sparse import load_npz

    dense = load_npz(request).astype(np.float32).toarray(order="F")
    np.save(answer, eigvals(dense, overwrite_a=True))


if __name__ == "__main__":
    _solve(*sys.argv[1:])
