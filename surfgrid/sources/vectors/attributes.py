"""Attributes as people write them: 12, "12 m", "12,5", "40 ft"."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.sources.source import Attribute
from surfgrid.sources.vectors.catalogue import Words, word_for
from surfgrid.sources.vectors.layers import TAGS, library

MOST_WORDS = 20_000

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_METRES = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048),
    "cm": 0.01,
}


def number_in(text: str, kind: str) -> float:
    """The number that a text means, in metres if it is a length; NaN if it means none."""
    text = text.strip().lower()
    if kind == "count" and re.fullmatch(r"[1-9]\d{0,2}([,\s']\d{3})+", text):
        return float(re.sub(r"\D", "", text))
    if kind == "length" and (match := re.fullmatch(r"(\d+)'\s*([\d]+\.?\d*)\"", text)):
        return 0.3048 * int(match[1]) + 0.0254 * float(match[2])
    match = re.fullmatch(rf"({_NUMBER})\s*([a-z']*)\.?", text)
    if match is None or (match[2] and kind != "length"):
        return math.nan
    return float(match[1].replace(",", ".")) * _METRES.get(match[2], math.nan)


def read_attribute(
    batch: Any, attribute: Attribute, names: Sequence[str], words: dict[str, int], codes: Words
) -> tuple[Floats, Mask]:
    """Each row's first usable value among these columns or tags, and the rows with only bad ones.

    Text is given as its position in `words`, which grows. Columns that have `codes` are put into
    words by them.
    """
    values, given = np.full(batch.num_rows, np.nan), np.zeros(batch.num_rows, bool)
    for name in names:
        found, present = _decoded(_column(batch, name), attribute, words, codes.get(name))
        low, high = attribute.valid_range
        usable = np.isnan(values) & np.isfinite(found) & (found >= low) & (found <= high)
        values[usable] = found[usable]
        given |= present
    return values, given & np.isnan(values) & (attribute.kind != "text")


def _column(batch: Any, name: str) -> Any:
    if name in batch.schema.names:
        return batch[name]
    compute = library("pyarrow.compute")
    pattern = rf'(?:^|,)"{re.escape(name)}"=>"(?P<value>(?:[^"\\]|\\.)*)"'
    value = compute.struct_field(compute.extract_regex(batch[TAGS], pattern), "value")
    return compute.replace_substring(value, '\\"', '"')


def _decoded(
    column: Any, attribute: Attribute, words: dict[str, int], codes: Mapping[str, str] | None
) -> tuple[Floats, Mask]:
    arrow = library("pyarrow")
    is_number = arrow.types.is_integer(column.type) or arrow.types.is_floating(column.type)
    if is_number and attribute.kind != "text":
        values = column.to_numpy(zero_copy_only=False).astype(np.float64)
        return values, ~np.isnan(values)
    encoded = column.cast(arrow.string()).fill_null("").dictionary_encode()
    texts = [text.strip().lower() for text in encoded.dictionary.to_pylist()]
    if codes:
        texts = [word_for(text, codes) for text in texts]
    if attribute.kind == "text":
        for text in texts:
            if text and len(words) < MOST_WORDS:
                words.setdefault(text, len(words))
        numbers = [words.get(text, math.nan) for text in texts]
    else:
        numbers = [number_in(text, attribute.kind) for text in texts]
    index = encoded.indices.to_numpy()
    return np.array(numbers, float)[index], np.array([bool(text) for text in texts], bool)[index]
