"""Digests of what a source is, which name its cache and tell one recipe's result from another's.

Users' stores depend on them, so they are made of named plain values and never of the package's
classes. A new fact must be absent at its default. Raise `VERSION` only if the same files and keys
come to give other values.
"""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from surfgrid.sources.files.paths import File

VERSION = 1


def fingerprint(kind: str, **facts: Any) -> str:
    """A digest of text, numbers, and lists and dicts of them. A fact that is None is absent."""
    text = json.dumps([VERSION, kind, _plain(facts)], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def file_facts(files: Iterable[File]) -> list[tuple[str, int, int]]:
    """Each file's address without secrets, its size and its time of change."""
    return [(str(file), file.size, file.version) for file in files]


def unless(value: Any, default: Any) -> Any:
    return None if value == default else value


def _plain(value: Any) -> Any:
    """One spelling for each value: 2, 2.0 and numpy's 2 are the same fact."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items() if item is not None}
    if type(value) in (list, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"A {type(value).__name__} is no plain fact.")
