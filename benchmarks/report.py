"""The report of 100,000 customers on Porto: its size, and how soon it answers in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import trunkline
from benchmarks.chromium import open_chromium, wait_until_painted, wait_until_ready
from benchmarks.common import KARHULA, Row, best_time, needed, parser, print_table


def _in_browser(path: Path) -> tuple[float, float, float]:
    """Seconds until the page is drawn, for a move of the slider, and for a zoom; best of three."""
    with open_chromium() as browser:
        times = []
        for _ in range(3):
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            started = time.perf_counter()
            page.goto(path.as_uri())
            if not wait_until_ready(page):
                raise RuntimeError(f"{path.name} could not be drawn.")
            seconds = [time.perf_counter() - started]
            actions: list[Callable[[], None]] = [
                partial(page.press, "#time", "ArrowLeft"),
                partial(page.press, "#map", "+"),
            ]
            for action in actions:
                started = time.perf_counter()
                action()
                wait_until_painted(page)
                seconds.append(time.perf_counter() - started)
            times.append(seconds)
            page.close()
    drawn, moved, zoomed = map(min, zip(*times, strict=True))
    return drawn, moved, zoomed


def _measure(name: str, roads: Path, customers: dict[str, object], targets: list[str]) -> list[Row]:
    result = trunkline.run({"roads": {"file": roads}, "customers": customers})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "out" / "report.html"
        written = best_time(lambda: result.write(path.parent, ["report"]))
        rows = [
            (f"{name}: time to write", f"{written:.2f} s", ""),
            (f"{name}: file size", f"{path.stat().st_size / 1e6:.1f} MB", targets[0]),
        ]
        if shutil.which("chromium") is None:
            return [*rows, (f"{name}: drawn and usable", "skipped: no chromium", targets[1])]
        drawn, moved, zoomed = _in_browser(path)
    return [
        *rows,
        (f"{name}: drawn and usable", f"{drawn:.1f} s", targets[1]),
        (f"{name}: a step of the slider", f"{moved:.2f} s", ""),
        (f"{name}: a zoom", f"{zoomed:.2f} s", ""),
    ]


def measure(data: Path) -> list[Row]:
    porto = needed(data / "osm" / "porto.osm.pbf")
    example: dict[str, object] = {"from": "buildings", "count": 1500}
    city: dict[str, object] = {"from": "roads", "count": 100_000}
    return [
        *_measure("Report, Karhula, 1,500 customers", KARHULA, example, ["", ""]),
        *_measure("Report, Porto, 100,000 customers", porto, city, ["under 15 MB", "within 5 s"]),
    ]


if __name__ == "__main__":
    print_table(("What", "Measured", "Target"), measure(parser(__doc__).parse_args().data))
