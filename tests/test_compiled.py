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
