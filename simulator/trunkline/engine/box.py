"""Hands a named tuple of arrays to kernels as one pointer.

Numba checks and unpacks every array of a tuple on every call from Python, which takes longer than
serving a customer does. A box holds the tuple as unpacked once. It is built with Numba's extension
interface; its own StructRef would do too, but counts a reference to each array on each call.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import config, extending

from trunkline.compiled import bare_kernel

Content = TypeVar("Content")

_ROOM_BYTES = 4096


class Box(int, Generic[Content]):
    """The address of an unpacked tuple. It keeps the tuple's arrays alive."""

    content: Content
    _room: Any
    _numba_type_: Any


class _BoxType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"Box[{content}]")

    @property
    def key(self) -> Any:
        return self.content


extending.register_model(_BoxType)(extending.models.OpaqueModel)


def _unbox(_type: Any, value: Any, c: Any) -> Any:
    return extending.NativeValue(c.pyapi.long_as_voidptr(value))


def _load(_context: Any, boxed: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = context.get_value_type(boxed.content)
        return builder.load(builder.bitcast(values[0], shape.as_pointer()))

    return boxed.content(boxed), emit


def _store(_context: Any, content: Any, room: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = context.get_value_type(content)
        if context.get_abi_sizeof(shape) > _ROOM_BYTES:
            raise TypeError(f"{content} is too large for a box")
        data = context.make_array(room)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(data, shape.as_pointer()))
        return context.get_dummy_value()

    return numba.types.void(content, room), emit


extending.unbox(_BoxType)(_unbox)
_write: Callable[[Any, Any], None] = extending.intrinsic(_store)
_read: Any = (lambda boxed: boxed.content) if config.DISABLE_JIT else extending.intrinsic(_load)

# In a kernel: the tuple in a box.
unpack: Callable[[Box[Content]], Content] = _read


@bare_kernel
def _pack(content: Any, room: Any) -> None:
    """Bare, so the copy holds plain addresses and no counts of references that could go stale."""
    _write(content, room)


def box(content: Content) -> Box[Content]:
    room = np.empty(_ROOM_BYTES // 8, np.int64)
    boxed: Box[Content] = Box(room.ctypes.data)
    boxed.content, boxed._room = content, room
    if not config.DISABLE_JIT:
        _pack(content, room)
        boxed._numba_type_ = _BoxType(numba.typeof(content))
    return boxed


def entry(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like `example`, with no look-up of types by call."""
    if config.DISABLE_JIT:
        return function
    return function.compile(tuple(map(numba.typeof, example)))  # type: ignore[attr-defined, no-any-return]


extending.typeof_impl.register(Box)(lambda boxed, _: boxed._numba_type_)
