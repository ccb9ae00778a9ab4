"""The decorator for Numba kernels, and their cache on disk."""

import hashlib
import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, config, event, sigutils

from trunkline.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a kernel again for each literal, and each width of integer, that it is called with.
# Passing arguments through this keeps it to one.
i64 = cast(Callable[[Any], int], np.int64)

_SOURCE_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (trunkline[\w.]+) import", re.MULTILINE)


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module and of all that it imports from this package.

    Numba checks only a kernel's own file, so it would go on using a stale copy of a kernel that
    was inlined from another.
    """
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = [_fingerprint(name.decode()) for name in _IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()[:16]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a bad entry or a full disk costs only the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # The files are damaged, or name a type that this release lacks.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None
        # Two processes that save at once can leave one's code under the other's types.
        wanted = tuple(sigutils.normalize_signature(sig)[0])
        return found if found is not None and found.signature.args == wanted else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if config.DISABLE_JIT:
        return function
    chosen = config.CACHE_DIR
    base = Path(chosen) if chosen else cache_folder("kernels")
    # Numba reads this setting once, when caching is enabled; other users of it see no change.
    config.CACHE_DIR = str(base / _fingerprint(function.__module__))
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:
        pass  # No folder is writable: compile in every process.
    finally:
        config.CACHE_DIR = chosen
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, so it can skip counting references to them.

    Counting costs more than the work does in a kernel that runs once a customer.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A bare kernel that is copied into its callers: a call passes every array of every tuple."""
    return _compile(function, _nrt=False, forceinline=True)


class _Watcher(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow, and adds up the time that compiling takes."""

    said = False
    depth = 0  # a kernel's compilation sets off those of the kernels that it calls
    since = seconds = 0.0

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("trunkline."):
            self.said = True
            logging.getLogger("trunkline").info("Compiling kernels; later runs reuse them.")
        if self.depth == 0:
            self.since = time.monotonic()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.monotonic() - self.since


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def working_time() -> float:
    """A monotonic clock, in seconds, that stands still while kernels compile."""
    return time.monotonic() - _watcher.seconds
