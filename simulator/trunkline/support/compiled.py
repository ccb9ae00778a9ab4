"""All use of Numba: the decorators for kernels, their cache on disk, and two extensions.

This module alone reaches into Numba's internals, which is why `pyproject.toml` caps its version.
"""

import gc
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import _dispatcher, extending
from numba.core import caching, codegen, compiler, compiler_lock, config, registry, sigutils
from numba.core.runtime import rtsys

from trunkline.support.cache import cache_folder, mark_used, trim_cache
from trunkline.support.fingerprint import code_fingerprint
from trunkline.support.progress import progress

Function = TypeVar("Function", bound=Callable[..., Any])
Content = TypeVar("Content")

# Numba compiles a kernel again for each literal, and each width of integer, that it is called with.
# Passing arguments through this keeps it to one.
i64 = cast(Callable[[Any], int], np.int64)


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Keeps a kernel in a folder that is named after its module's fingerprint, or nowhere.

    Numba's own locators check only the kernel's own file, so they would go on using a stale copy of
    a kernel that was inlined from another.
    """

    def __init__(self, function: Any) -> None:
        self._py_file = function.__code__.co_filename
        self._line = function.__code__.co_firstlineno
        self._fingerprint = code_fingerprint(function.__module__)

    def get_cache_path(self) -> str:
        return str(Path(config.CACHE_DIR or cache_folder("kernels"), self._fingerprint))

    def get_source_stamp(self) -> str:
        return self._fingerprint

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self._lineno, self._locator = function.__code__.co_firstlineno, _Locator(function)
        self._filename_base = self.get_filename_base(function.__qualname__, "")


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a bad entry or a full disk costs only the time to compile."""

    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own method first imports the whole compiler, which takes as long as a small run.
        # Finished code needs only the runtime, so long as no kernel hashes text.
        rtsys.initialize(target_context)
        try:
            found = self._load_overload(sig, target_context)
        except Exception:  # The files are damaged, or name a type that this release lacks.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None
        # Two processes that save at once can leave one's code under the other's types.
        wanted = tuple(sigutils.normalize_signature(sig)[0])
        if found is None or found.signature.args != wanted:
            return None
        mark_used(Path(self.cache_path))
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a caller, which optimises it and makes machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "callee")
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it.

    Numba would make each callable from Python, and optimise it again at each level of calls, which
    doubles the time to compile.
    """

    def add_overload(self, compiled: Any) -> None:
        compiled = compiled._replace(entry_point=compiled.fndesc)  # only a key to look it up by
        self.targetctx.insert_user_function(compiled.fndesc, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled


class _Compiling:
    """What goes with compiling, in this process."""

    seconds = 0.0
    count = 0
    first: Callable[[], None] | None = None
    has_called_first = False

    @classmethod
    @contextmanager
    def kernel(cls, folder: Path, name: str) -> Iterator[None]:
        """Show it, time it, and keep other processes from compiling the same at the same time."""
        from filelock import FileLock

        started = time.monotonic()
        if not cls.count:
            logging.getLogger("trunkline").info("Compiling kernels; later runs reuse them.")
            trim_cache(cache_folder(""))
        cls.count += 1
        with ExitStack() as stack:
            stack.enter_context(progress(f"Compiling kernel {cls.count}", always=True))
            if gc.isenabled():  # Sweeping the compiler's many objects takes a tenth of the time.
                gc.disable()
                stack.callback(gc.enable)
            with suppress(OSError, NotImplementedError):  # no such lock there, or a stuck holder
                folder.mkdir(parents=True, exist_ok=True)
                if cls.first and not cls.has_called_first and os.access(folder, os.W_OK):
                    cls.has_called_first = True
                    cls.first()
                stack.enter_context(FileLock(folder / f"{name}.lock", timeout=60))
            yield
        cls.seconds += time.monotonic() - started


@contextmanager
def on_first_compile(call: Callable[[], None]) -> Iterator[None]:
    """Within this, `call` precedes the compiling of a kernel that can be cached; once a process."""
    _Compiling.first = call
    try:
        yield
    finally:
        _Compiling.first = None


def working_time() -> float:
    """A monotonic clock, in seconds, that stands still while kernels compile."""
    return time.monotonic() - _Compiling.seconds


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python sees it."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache = _Cache(function)

    def compile(self, sig: Any) -> Any:
        with compiler_lock.global_compiler_lock:
            if found := self.overloads.get(tuple(sigutils.normalize_signature(sig)[0])):
                return found.entry_point
            if found := self._cache.load_overload(sig, self.targetctx):
                self.add_overload(found)
                return found.entry_point
            with _Compiling.kernel(Path(self._cache.cache_path), self.py_func.__name__):
                return super().compile(sig)  # It first looks in the cache again.

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(
            self.py_func, targetoptions=self.targetoptions, pipeline_class=_CalleeCompiler
        )

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return function if config.DISABLE_JIT else cast(Function, _Kernel(function, options))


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


_ROOM_BYTES = 4096


class KernelArgs(int, Generic[Content]):
    """A named tuple of arrays, as the one pointer that a kernel is called with.

    Numba checks and unpacks every array of a tuple on every call from Python, which takes longer
    than serving a customer does. This holds the tuple as unpacked once, and keeps its arrays alive.
    Numba's own StructRef would do too, but counts a reference to each array on each call.
    """

    content: Content
    _room: Any
    _numba_type_: Any


class _KernelArgsType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"KernelArgs[{content}]")

    @property
    def key(self) -> Any:
        return self.content


extending.register_model(_KernelArgsType)(extending.models.OpaqueModel)


def _unbox(_type: Any, value: Any, c: Any) -> Any:
    return extending.NativeValue(c.pyapi.long_as_voidptr(value))


def _load(_context: Any, args: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = context.get_value_type(args.content)
        return builder.load(builder.bitcast(values[0], shape.as_pointer()))

    return args.content(args), emit


def _store(_context: Any, content: Any, room: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = context.get_value_type(content)
        if context.get_abi_sizeof(shape) > _ROOM_BYTES:
            raise TypeError(f"{content} is too large to pack")
        data = context.make_array(room)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(data, shape.as_pointer()))
        return context.get_dummy_value()

    return numba.types.void(content, room), emit


extending.unbox(_KernelArgsType)(_unbox)
_write: Callable[[Any, Any], None] = extending.intrinsic(_store)
_read: Any = (lambda args: args.content) if config.DISABLE_JIT else extending.intrinsic(_load)

# In a kernel: the tuple itself.
unpack: Callable[[KernelArgs[Content]], Content] = _read


@bare_kernel
def _pack(content: Any, room: Any) -> None:
    """Bare, so the copy holds plain addresses and no counts of references that could go stale."""
    _write(content, room)


# By class, and by Numba's quick digest of the types of its items. `typeof` takes far longer.
_args_types: dict[tuple[type, bytes], _KernelArgsType] = {}


def kernel_args(content: Content) -> KernelArgs[Content]:
    room = np.empty(_ROOM_BYTES // 8, np.int64)
    args: KernelArgs[Content] = KernelArgs(room.ctypes.data)
    args.content, args._room = content, room
    if not config.DISABLE_JIT:
        _pack(content, room)
        key = type(content), _dispatcher.compute_fingerprint(cast(Any, content))
        if key not in _args_types:
            _args_types[key] = _KernelArgsType(numba.typeof(content))
        args._numba_type_ = _args_types[key]
    return args


def entry(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like `example`, with no look-up of types by call."""
    if config.DISABLE_JIT:
        return function
    return function.compile(tuple(map(numba.typeof, example)))  # type: ignore[attr-defined, no-any-return]


extending.typeof_impl.register(KernelArgs)(lambda args, _: args._numba_type_)


@extending.intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_context: Any, array: Any, index: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape)
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return numba.types.void(array, index), emit


# A hint that an array's element will soon be read. Searches mostly wait on memory.
prefetch: Callable[[Any, Any], None] = (lambda *_: None) if config.DISABLE_JIT else _prefetch
