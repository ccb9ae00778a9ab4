import errno
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from trunkline.graph.graph import Arcs
from trunkline.support import compiled


def test_the_solvers_clock_stands_still_while_kernels_compile(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    now = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow():
        pass

    @numba.extending.overload(slow)
    def _():
        now[0] += 30
        return lambda: None

    before = compiled.working_time()
    compiled.kernel(lambda: slow())()
    now[0] += 2
    assert now[0] >= 132
    assert compiled.working_time() - before == pytest.approx(2)


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Each call gives the same kernel as a new process would find it, with a cache in tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def doubled(value):
        return 2 * value

    return lambda: compiled.kernel(doubled)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x05junk", b"cgone\nRenamed\n."])
def test_a_cached_kernel_that_cannot_be_read_is_compiled_and_kept_again(
    new_kernel, tmp_path, ending, content
):
    new_kernel()(1)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(content)
    assert new_kernel()(21) == 42
    again = new_kernel()
    assert again(4) == 8
    assert again.stats.cache_misses.total() == 0


def test_a_cached_kernel_for_other_types_is_not_used(new_kernel, tmp_path):
    first = new_kernel()
    first(1), first(0.5)
    whole, fractional = sorted(tmp_path.rglob("*.nbc"))
    fractional.write_bytes(whole.read_bytes())
    assert new_kernel()(1.25) == 2.5


def test_a_full_disk_does_not_stop_a_kernel(new_kernel, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    kernel = new_kernel()
    monkeypatch.setattr(os, "replace", full)
    assert kernel(21) == 42


def test_an_unwritable_cache_never_falls_back_to_another_folder(tmp_path):
    (tmp_path / "blocked").write_text("a file, where the cache's folder would be")
    (tmp_path / "step.py").write_text(
        "from trunkline.support.compiled import kernel\n@kernel\ndef step(k): return k + 1\n"
    )
    away = {"NUMBA_CACHE_DIR": "", "TRUNKLINE_CACHE": str(tmp_path / "blocked")}
    away |= {"XDG_CACHE_HOME": str(tmp_path / "home")}
    program = [sys.executable, "-c", "from step import step; assert step(1) == 2"]
    subprocess.run(program, cwd=tmp_path, env=os.environ | away, check=True)
    assert list(tmp_path.rglob("*.nb[ic]")) == []


def test_a_kernel_can_be_called_from_python_and_from_kernels(new_kernel):
    doubled = new_kernel()
    twice = compiled.bare_kernel(lambda value: doubled(doubled(value)))
    assert (twice(3), twice(0.25), doubled(3)) == (12, 1.0, 6)


@pytest.mark.parametrize(
    ("pattern", "others"),
    [(r"numba\.(core|np|cpython)", []), ("(import|from) (numba|llvm)", ["lanes.py"])],
)
def test_one_module_uses_numbas_internals_and_one_other_its_extension_api(pattern, others):
    package = Path(compiled.__file__).parents[1]
    users = sorted(p.name for p in package.rglob("*.py") if re.search(pattern, p.read_text()))
    assert users == ["compiled.py", *others]


def test_packed_arguments_of_one_class_keep_the_types_of_their_own_arrays(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    unpack = compiled.unpack
    second = compiled.bare_kernel(lambda args: unpack(args).head[1])
    for values in (np.arange(9), np.arange(9) / 2, np.arange(9)[::3], np.arange(5, 9)):
        assert second(compiled.kernel_args(Arcs(values, values, values))) == values[1]


def test_a_second_run_loads_neither_the_compiler_nor_readers_that_it_has_no_use_for(karhula):
    script = (
        "import sys, trunkline\n"
        "customers = {'from': 'roads', 'count': 99}\n"
        "trunkline.run({'roads': {'file': sys.argv[1]}, 'customers': customers})\n"
        "print(sys.modules.keys() & {'numba.np.linalg', 'trunkline.tables.formats'} or None)"
    )
    for _ in range(2):
        said = subprocess.check_output([sys.executable, "-c", script, karhula], text=True)
    assert said == "None\n"
