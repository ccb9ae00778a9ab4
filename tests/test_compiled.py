import errno
import os
import time

import numba
import pytest

from trunkline import compiled


def test_the_solvers_clock_stands_still_while_kernels_compile(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow():
        pass

    @numba.extending.overload(slow)
    def _():
        now[0] += 30
        return lambda: None

    before = compiled.working_time()
    numba.njit(lambda: slow())()
    now[0] += 2
    assert now[0] >= 132
    assert compiled.working_time() - before == pytest.approx(2)


def test_a_kernels_cache_is_keyed_by_the_modules_that_it_imports(tmp_path, monkeypatch):
    (tmp_path / "trunkline").mkdir()
    (tmp_path / "trunkline" / "outer.py").write_text("from trunkline.inner import step\n")
    monkeypatch.setattr(compiled, "_SOURCE_ROOT", tmp_path)
    keys = set()
    for source in ("step = 1", "step = 2", "step = 1"):
        (tmp_path / "trunkline" / "inner.py").write_text(source)
        compiled._fingerprint.cache_clear()
        keys.add(compiled._fingerprint("trunkline.outer"))
    compiled._fingerprint.cache_clear()
    assert len(keys) == 2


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
    assert again.stats.cache_hits.total() == 1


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
