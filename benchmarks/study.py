"""A study of 1,000 runs of 10,000 customers on Kampen: one worker, two, and a fifth of the runs."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NamedTuple

import psutil

from benchmarks.common import Row, needed, parser, print_table

_RUNS = 1000
_PRICES = [10.0, 20.0, 40.0, 60.0]
_STUDY = """
replications = {replications}
[scenario]
roads.file = '{roads}'
customers = {{ from = "roads", count = 10000 }}
[vary]
"costs.backbone_per_m" = {prices}
"""


class Measured(NamedTuple):
    runs: int
    seconds: float
    command_cpu_s: float  # the scheduler's included
    workers_cpu_s: float
    peak_gib: float  # of the command and its workers together
    runs_csv: bytes


def _study(roads: Path, scratch: Path, runs: int, workers: int) -> Measured:
    """The whole command, start-up and report included."""
    folder, replications = Path(mkdtemp(dir=scratch)), max(1, runs // len(_PRICES))
    text = _STUDY.format(replications=replications, roads=roads, prices=_PRICES)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    command = ["-m", "trunkline", "study", "study.toml", "--out", "out", "--workers", str(workers)]
    started, peak, cpu_s = time.perf_counter(), 0, {}
    with subprocess.Popen(
        [sys.executable, *command], cwd=folder, stdout=subprocess.DEVNULL
    ) as child:
        parent = psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.Error):
                family = [parent, *parent.children()]
                peak = max(peak, sum(process.memory_info().rss for process in family))
                cpu_s |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.25)
    seconds = time.perf_counter() - started
    if child.returncode:
        raise RuntimeError(f"The study ended with status {child.returncode}.")
    own_s, table = cpu_s.pop(child.pid), (folder / "out" / "runs.csv").read_bytes()
    done = replications * len(_PRICES)
    return Measured(done, seconds, own_s, sum(cpu_s.values()), peak / 2**30, table)


def _timing(study: Measured) -> str:
    return (
        f"{study.seconds:.1f} s (CPU: {study.workers_cpu_s:.1f} s in workers,"
        f" {study.command_cpu_s:.1f} s in the command)"
    )


def measure(data: Path, runs: int = _RUNS) -> list[Row]:
    kampen = needed(data / "osm" / "kampen.osm.pbf")
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        _study(kampen, scratch, 1, workers=1)  # fills the caches of the map and the kernels
        few = _study(kampen, scratch, runs // 5, workers=2)
        one, two = (_study(kampen, scratch, runs, workers) for workers in (1, 2))
    if one.runs_csv != two.runs_csv:
        raise RuntimeError("One worker and two wrote different runs.")
    work = f"A study of {two.runs:,} runs of 10,000 customers on Kampen"
    memory = (
        f"{two.peak_gib / few.peak_gib:.2f} times ({two.peak_gib:.2f} GiB, {few.peak_gib:.2f} GiB)"
    )
    return [
        (f"{work}, one worker", _timing(one), "none"),
        (f"{work}, two workers", _timing(two), "none"),
        ("Two workers beside one", f"{one.seconds / two.seconds:.2f} times as fast", "1.7 times"),
        (f"A study's memory, {two.runs:,} runs beside {few.runs:,}", memory, "flat"),
    ]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--runs", type=int, default=_RUNS, help="fewer, for a quick look")
    chosen = options.parse_args()
    print_table(("Work", "Measured", "Target"), measure(chosen.data, chosen.runs))
