"""How soon a new process answers, once the kernels are compiled."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.table import DATA, Row, best_time


def _process_time(*arguments: str) -> float:
    def run() -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    run()
    return best_time(run)


def measure() -> Iterator[Row]:
    seconds = _process_time("-c", "import surfexplore")
    yield Row("Python with `import surfexplore`", f"{seconds:.2f} s", "0.5 s", seconds < 0.5)
    seconds = _process_time("-m", "surfexplore", "check", str(DATA / "femur.stl"))
    yield Row("`surfexplore check femur.stl`", f"{seconds:.2f} s", "3 s", seconds < 3)
