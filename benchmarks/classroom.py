"""What a student costs: each lesson's time and memory, and the memory of a proxied dashboard.

    python -m benchmarks.classroom

Memory is the resident set, so libraries that students share are counted for each of them.
The dashboard's row needs the hub extra.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import nbformat
import psutil
from nbclient import NotebookClient

from benchmarks.table import Row

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

_USAGE = """
import resource, sys
usage = resource.getrusage(resource.RUSAGE_SELF)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def _lesson(path: Path) -> Row:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(_USAGE))
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    seconds, peak = map(float, notebook.cells[-1].outputs[0].text.split())
    measured = f"{seconds:.0f} s of CPU, at most {peak / 1e6:.0f} MB"
    return Row(f"Lesson {path.stem}", measured, "60 s", seconds < 60)


def _dashboard() -> Row:
    from browser import App, lab_server, launched_chromium

    with (
        tempfile.TemporaryDirectory() as folder,
        lab_server(folder) as server,
        launched_chromium() as browser,
    ):
        app = App(browser, server.url)
        app.page.locator(".jp-LauncherCard", has_text="surfexplore").wait_for()
        app.page.goto(server.url.split("lab?")[0] + "surfexplore/")
        app.card("Spectrum").get_by_text("Stable").wait_for()
        app.until(lambda: app.time() > 600, "the spots")
        processes = [psutil.Process(server.process.pid), *server.descendants]
        sizes = [process.memory_info().rss / 1e6 for process in processes]
        app.close()
    measured = f"{' + '.join(f'{size:.0f}' for size in sizes)} = {sum(sizes):.0f} MB"
    return Row("Two servers and one page's processes", measured, "1 GB", sum(sizes) < 1000)


def measure() -> Iterator[Row]:
    os.environ.update(OPENBLAS_NUM_THREADS="1", JUPYTER_PREFER_ENV_PATH="1")
    if find_spec("jupyter_server_proxy"):
        yield _dashboard()
    yield from map(_lesson, sorted((ROOT / "notebooks").glob("*.ipynb")))


if __name__ == "__main__":
    for row in measure():
        print(f"{row.work}: {row.measured}", flush=True)
