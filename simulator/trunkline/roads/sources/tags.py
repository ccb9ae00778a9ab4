"""OpenStreetMap tags as columns: one text an object, spelt as in libosmium's line format (OPL)."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc

from trunkline.roads import text
from trunkline.support.arrays import Flags, Ints

# By key, the values to take, or None for any value. An object needs to match just one key.
Selection = Mapping[str, tuple[str, ...] | None]

# OPL writes these characters as their code between two per cent signs.
_ESCAPED = re.compile(r"[^!-$&-+\--<>?A-~\xa1-\xac\xae-\u05ff]")
_CODE = re.compile(r"%([0-9a-f]+)%")


def escaped(value: str) -> str:
    """A key or a value as OPL spells it: "a b" is "a%20%b"."""
    return _ESCAPED.sub(lambda one: f"%{ord(one[0]):0{2 if one[0] <= 'ÿ' else 4}x}%", value)


def _start(key: str) -> str:
    """A pattern for a tag, up to its value."""
    return "(?:^|,)" + "".join(f"\\x{{{ord(letter):x}}}" for letter in escaped(key)) + "="


def tag_codes(tags: Any, key: str) -> tuple[Ints, list[str]]:
    """Each object's index into a list of the tag's distinct values. "" is for an absent tag."""
    code, values = text.coded(pc.extract_regex(tags, _start(key) + "(?P<value>[^,]*)").flatten()[0])
    return code, [_CODE.sub(lambda one: chr(int(one[1], 16)), value) for value in values]


def tag(tags: Any, key: str) -> Any:
    """One tag's values, as Arrow text; empty where it is absent."""
    code, values = tag_codes(tags, key)
    return text.take(text.strings(values), code)


def matches(tags: Any, selection: Selection) -> Flags:
    """Which objects have one of the selection's tags."""
    found = np.zeros(len(tags), np.bool_)
    for key, wanted in selection.items():
        if wanted is None:
            found |= text.flags(pc.match_substring_regex(tags, _start(key) + "[^,]"))
        else:
            code, values = tag_codes(tags, key)
            found |= np.array([value in wanted for value in values], np.bool_)[code]
    return found
