"""What a pydantic schema says about its keys, by their dotted names."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

Key = tuple[str, ...]


@cache
def key_types(model: type[BaseModel]) -> dict[Key, frozenset[Any]]:
    """Every key of the model and of its tables, with the plain types that it takes."""
    found: dict[Key, frozenset[Any]] = {}
    for name, field in model.model_fields.items():
        key = (field.alias or name,)
        found[key] = frozenset(_plain_types(field.annotation))
        for kind in found[key]:
            if is_table(kind):
                found |= {key + inner: kinds for inner, kinds in key_types(kind).items()}
    return found


def is_table(kind: Any) -> bool:
    """Whether a key of this type is a table with keys of its own."""
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _plain_types(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None:
        yield annotation
    elif origin is Annotated:
        yield from _plain_types(arguments[0])
    elif origin is Literal:
        yield from map(type, arguments)
    elif origin in (dict, list, tuple):
        yield origin
    else:
        for argument in arguments:
            yield from _plain_types(argument)
