"""The errors that users see. Each message names the cause and the fix."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class SurfgridError(Exception):
    """Base of every error that surfgrid raises on purpose."""

    exit_status = 1


class RecipeError(SurfgridError):
    """A recipe, grid or argument is wrong."""

    exit_status = 2


class InputError(SurfgridError):
    """An input file is missing, unreadable, ambiguous or holds impossible values."""

    exit_status = 2


class StoreError(SurfgridError):
    """A result or cache is unfinished, damaged or cannot be written."""


class ClusterError(SurfgridError):
    """The cluster cannot be reached or cannot do the work."""


class SurfgridWarning(UserWarning):
    """Something that the run can live with, but the user should know."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    names = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of: {', '.join(names)}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module}: install surfgrid's '{extra}' extra "
            f'(in a clone: pip install ".[{extra}]").'
        ) from error
