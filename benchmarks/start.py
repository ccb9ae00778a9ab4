"""What a newcomer waits for: `--help`, the first run with its compilation, and the next one."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.common import REPOSITORY, Row, print_table, run_python


def measure(_data: Path | None = None) -> Iterator[Row]:
    bare = run_python("-c", "pass", repeats=3).seconds
    helped = run_python("-m", "trunkline", "--help", repeats=3).seconds
    yield "`--help`, beside an empty Python", f"{helped:.2f} s, {bare:.2f} s", "nothing heavy"
    with tempfile.TemporaryDirectory() as scratch:
        example = ("-m", "trunkline", "run", REPOSITORY / "scenarios" / "karhula.toml")
        example += ("--out", Path(scratch) / "out")
        with patch.dict(os.environ, TRUNKLINE_CACHE=scratch, NUMBA_CACHE_DIR=scratch):
            for name, options in [
                ("The example", ()),
                ("The example with `--bound`", ("--bound",)),
            ]:
                first = run_python(*example, *options).seconds
                later = run_python(*example, *options, repeats=2).seconds
                measured = f"{later:.1f} s; the first time, {first - later:.0f} s more to compile"
                yield f"{name}, every output", measured, "a few seconds; 30 s"


if __name__ == "__main__":
    print_table(("Work", "Measured", "Target"), measure())
