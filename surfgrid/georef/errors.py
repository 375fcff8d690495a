"""Why a file cannot be placed. The reader that opened the file adds its name."""

from surfgrid.errors import InputError


class GeoreferenceError(InputError, ValueError):
    """Also a ValueError, which the grid readers report as a fault of their file or table."""


class MissingCrsError(GeoreferenceError):
    def __init__(self, message: str = "") -> None:
        super().__init__(
            message or "it names no coordinate system. Set `crs`, such as 'EPSG:4326' for lon/lat."
        )
