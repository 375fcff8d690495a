"""Replacing files all together or not at all."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from surfgrid.errors import StoreError


@contextlib.contextmanager
def replacing(path: Path, outdated: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield where to write `path`. On success, all that was written there takes its place.

    `outdated` are neighbours of `path` that describe the old content, and go with it.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".surfgrid-", path.parent) as folder:
            new, old = Path(folder, "new"), Path(folder, "old")
            new.mkdir()
            old.mkdir()
            yield new / path.name
            written = sorted(new.iterdir())
            for file in filter(Path.is_file, written):
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())  # a network file system reports a full disk only now
            places = {path.with_name(file.name) for file in written}.union(outdated)
            present = sorted(filter(os.path.lexists, places))
            if len(written) == 1 and present == [path] and path.is_file():
                present = []  # one rename replaces it, with no moment at which it is absent
            _move_all(
                [(file, old / file.name) for file in present]
                + [(file, path.with_name(file.name)) for file in written],
                undo=bool(present) or len(written) > 1,
            )
    except OSError as error:
        raise cannot_write(path, error.strerror or error) from error


def cannot_write(path: Path, reason: object) -> StoreError:
    return StoreError(f"Cannot write {path}: {reason}. Check the folder and its free space.")


def _move_all(moves: list[tuple[Path, Path]], undo: bool) -> None:
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves) if undo else ():
            if os.path.lexists(target) and not os.path.lexists(source):
                target.replace(source)
        raise
