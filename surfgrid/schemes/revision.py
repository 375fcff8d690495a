"""Revisions of the science, which tell what a stored result was made by."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

SCIENCE_REVISION = 2
"""Raised by each release in which an unchanged recipe gives other values, or more fields."""

FIRST_REVISION = 1
"""That of release 0.1.0, whose results record neither a revision nor their options."""


@dataclass(frozen=True)
class Settings:
    """What decides which fields a result has, and which identities hold between them."""

    revision: int
    options: Mapping[str, Any]
    """All of the scheme's options, defaults included, in JSON's types."""
    inputs: frozenset[str]
    """The names of the inputs that the recipe has."""
