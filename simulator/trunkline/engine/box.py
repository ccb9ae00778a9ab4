"""Hands a named tuple of arrays to kernels as one pointer.

Numba checks and unpacks every array of a tuple on every call from Python, which takes longer than
serving a customer does. A box is unpacked once.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numba
from numba.core import config
from numba.experimental import structref

from trunkline.compiled import kernel

Content = TypeVar("Content")


@structref.register
class _BoxType(numba.types.StructRef):  # type: ignore[misc]
    pass


class Box(structref.StructRefProxy, Generic[Content]):  # type: ignore[misc]
    """Kernels read `content`; Python keeps its own reference to the tuple."""

    content: Content


structref.define_proxy(Box, _BoxType, ["content"])


@kernel
def _pack(content: Any) -> Any:
    return Box(content)


def box(content: Content) -> Box[Content]:
    if config.DISABLE_JIT:
        plain: Box[Content] = object.__new__(Box)
        plain.content = content
        return plain
    return _pack(content)  # type: ignore[no-any-return]


def entry(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like `example`, with no look-up of types by call."""
    if config.DISABLE_JIT:
        return function
    return function.compile(tuple(map(numba.typeof, example)))  # type: ignore[attr-defined, no-any-return]
