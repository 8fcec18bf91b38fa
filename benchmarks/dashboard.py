"""The dashboard in real Chromium: from a key to new pixels, frames a second, start and memory.

    python -m benchmarks dashboard

The memory row plays for a minute; set SURFEXPLORE_BENCH_MINUTES=10 for the full ten.
"""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.table import Row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

SLIDERS = ("ε", "n⊥", "l,", "h,")
TEN_THOUSAND_POINTS = "h=0.0362"
PAGES = 10

# From the next key press, the time until each view has been repainted with the new result.
_STOPWATCH = """() => {
  const card = (title) => [...document.querySelectorAll(".se-card")]
    .find((node) => node.querySelector(".se-title").textContent.includes(title));
  const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const when = (node, attribute, test = () => true) => new Promise((done) => {
    const observer = new MutationObserver(() => test() && (observer.disconnect(), done()));
    observer.observe(node, { attributeFilter: [attribute] });
  });
  const picture = async (title) => {
    const image = card(title).querySelector("img");
    await when(image, "src");
    await image.decode();
  };
  const finished = (title) =>
    when(card(title), "class", () => !card(title).classList.contains("se-busy"));
  let start;
  document.addEventListener("keydown", (event) => (start = event.timeStamp), {
    capture: true,
    once: true,
  });
  const timed = async (result) => (await result, await painted(), performance.now() - start);
  window.lateness = new Promise((_, fail) => setTimeout(fail, 120000, "A view was not redrawn."));
  lateness.catch(() => {});
  window.stopwatch = Promise.all([
    timed(picture("circle")),
    timed(Promise.all([picture("Spectrum"), finished("Spectrum")])),
    timed(finished("Turing").then(painted)),
  ]);
}"""

_FRAME_RATE = """async (seconds) => {
  const viewer = document.querySelector(".se-viewer");
  let drawn = 0;
  const first = Number(viewer.dataset.frame);
  const observer = new MutationObserver(() => drawn++);
  observer.observe(viewer, { attributeFilter: ["data-frame"] });
  const start = performance.now();
  await new Promise((done) => setTimeout(done, 1000 * seconds));
  observer.disconnect();
  const elapsed = (performance.now() - start) / 1000;
  return [(viewer.dataset.frame - first) / elapsed, drawn / elapsed];
}"""


def measure() -> Iterator[Row]:
    from browser import App, dashboard_server, launched_chromium

    with dashboard_server() as server, launched_chromium() as chromium:

        def opened(query: str = "") -> tuple[Any, float]:
            start = time.perf_counter()
            app = App(chromium, f"{server.url}?{query}")
            app.page.locator(".se-picture img[src]").first.wait_for()
            seconds = time.perf_counter() - start
            app.pixels("Turing")
            app.settle()
            return app, seconds

        opened()[0].close()  # compiles, if that has not been done
        app, first = opened()
        yield from _latencies(app)
        yield _drag(app)
        app.close()
        app, second = opened(TEN_THOUSAND_POINTS)
        yield _frames(app)
        app.close()
        app, third = opened("speed=10")
        yield from _memory_and_rest(app, server)
        app.close()
        start = statistics.median([first, second, third])
        yield Row("First picture after opening the page", f"{start:.1f} s", "5 s", start <= 5)
        yield _ten_pages(opened)


def _latencies(app: Any) -> list[Row]:
    times = []
    for slider in SLIDERS:
        for key in ("ArrowRight", "ArrowLeft") * 3:
            app.page.evaluate(_STOPWATCH)
            app.press(slider, key)
            times.append(app.page.evaluate("Promise.race([stopwatch, lateness])"))
            app.page.wait_for_timeout(300)
    medians = map(statistics.median, zip(*times, strict=True))
    views = ("contours", 100), ("spectrum with verdict", 500), ("3D view", 500)
    return [
        Row(f"Slider to {view}, while playing", f"{took:.0f} ms", f"{target} ms", took <= target)
        for (view, target), took in zip(views, medians, strict=True)
    ]


def _drag(app: Any) -> Row:
    app.page.get_by_role("slider", name="ε").evaluate(
        """async (slider) => {
          for (let i = 0; i < 200; i++) {
            slider.value = -2.2 + 0.01 * i;
            slider.dispatchEvent(new Event("input"));
            await new Promise((done) => setTimeout(done, 10));
          }
        }"""
    )
    start = time.perf_counter()
    # The address comes from the kernel, so it shows that the last value has arrived there.
    last = f"eps={10**-0.21:.3g}"
    app.page.wait_for_function(
        "(last) => location.search.includes(last) && !document.querySelector('.se-busy')", arg=last
    )
    took = time.perf_counter() - start
    return Row("All views final after a drag through 200 values", f"{took:.2f} s", "1 s", took <= 1)


def _frames(app: Any) -> Row:
    delivered, drawn = app.page.evaluate(_FRAME_RATE, 6)
    measured = f"{delivered:.0f} a second ({drawn:.0f} drawn)"
    return Row("3D frames delivered at 10,000 points", measured, "25 a second", delivered >= 25)


def _ten_pages(opened: Callable[[], tuple[Any, float]]) -> Row:
    """All ten are in sight and playing, and this machine draws them too: worse than any class."""
    apps = [opened()[0] for _ in range(PAGES)]
    times = []
    for app in apps:
        app.page.evaluate(_STOPWATCH)
        app.press("n⊥", "ArrowRight")
        times.append(app.page.evaluate("Promise.race([stopwatch, lateness])"))
    for app in apps:
        app.close()
    contours, _, pattern = (statistics.median(view) / 1000 for view in zip(*times, strict=True))
    measured = f"contours {contours:.2f} s, 3D view {pattern:.1f} s"
    return Row("Slider to pixels with ten pages playing", measured, "contours 1 s", contours <= 1)


def _memory_and_rest(app: Any, server: Any) -> list[Row]:
    minutes = float(os.environ.get("SURFEXPLORE_BENCH_MINUTES", 1))
    app.page.locator(".se-picture img[alt*='All']").wait_for()
    # A settled pattern tries the implicit method, whose code and factors take 30 MB, once.
    app.until(lambda: app.time() > 12_000, "the pattern to settle")
    kernel = max(server.kernels, key=lambda process: process.create_time())
    devtools = app.context.new_cdp_session(app.page)

    def megabytes() -> tuple[float, float]:
        devtools.send("HeapProfiler.collectGarbage")
        heap = devtools.send("Runtime.getHeapUsage")
        page = heap["usedSize"] + heap.get("backingStorageSize", 0)
        return kernel.memory_info().rss / 1e6, page / 1e6

    before = megabytes()
    app.page.wait_for_timeout(60_000 * minutes)
    growth = [late - early for early, late in zip(before, megabytes(), strict=True)]
    app.button("Pause").click()
    app.page.wait_for_timeout(1000)
    load = kernel.cpu_percent(3)
    return [
        Row(
            f"Memory growth over {minutes:g} min of play, once settled",
            f"kernel {growth[0]:+.1f} MB of {before[0]:.0f}, page {growth[1]:+.1f} MB",
            "under 5 MB each",
            max(growth) < 5,
        ),
        Row("Kernel's load while paused", f"{load:.1f}% of a core", "under 1%", load < 1),
    ]
