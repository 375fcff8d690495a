"""How a run tells of its progress."""

import warnings

from surfgrid.errors import SurfgridWarning


class Observer:
    """Silent, apart from warnings. The command line's observer draws progress bars."""

    def note(self, text: str) -> None:
        """Something worth a line, such as the dashboard's address."""

    def warn(self, text: str) -> None:
        warnings.warn(text, SurfgridWarning, stacklevel=2)

    def stage(self, name: str, total: int, done: int) -> None:
        """A stage of `total` parts begins, of which an earlier run has `done` some."""

    def advance(self) -> None:
        """A part of the current stage is done."""

    def waiting(self, queued_jobs: int | None, seconds: float, limit: float) -> None:
        """There is work and no worker. Told every second."""

    def waited(self) -> None:
        """A worker has come."""
