"""Files and folders on a disk or behind any fsspec URL."""

import errno
import os
import re
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import fsspec

from surfgrid.errors import InputError, StoreError, import_extra

T = TypeVar("T")

ATTEMPTS = 6
_EXTRAS = {"s3": ("s3fs", "s3"), "gs": ("gcsfs", "gcs"), "gcs": ("gcsfs", "gcs")}


def is_url(path: str) -> bool:
    return "://" in path and not path.startswith("file://")


def without_secrets(text: str) -> str:
    """`text` with the user, password and query of each URL in it removed."""
    text = re.sub(r"(\w+://)[^/\s@]*@", r"\1", text)
    return re.sub(r"((?:https?|ftp)://[^\s?'\"]*)\?[^\s'\"]*", r"\1", text)


@dataclass(frozen=True, repr=False)
class Location:
    """A path or URL with its fsspec options. It prints without secrets."""

    url: str
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(
        cls,
        path: "str | os.PathLike[str] | Location",
        options: Mapping[str, Any] | None = None,
        base: Path | None = None,
    ) -> "Location":
        """Resolve what a user wrote. A relative path starts from `base`, or the working folder."""
        if isinstance(path, Location):
            return path
        text = os.fspath(path)
        if is_url(text):
            return cls(text.rstrip("/"), dict(options or {}))
        local = (base or Path.cwd()) / Path(text.removeprefix("file://")).expanduser()
        return cls(str(local.resolve()))

    def __repr__(self) -> str:
        return without_secrets(self.url)

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}", self.options)

    @property
    def is_local(self) -> bool:
        return not is_url(self.url)

    @property
    def name(self) -> str:
        return str(self).rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.url.rpartition("/")[0], self.options)

    @property
    def fs(self) -> Any:
        """The fsspec file system. Listings are never cached, since other processes write too."""
        if self.is_local:
            return fsspec.filesystem("file")
        protocol = self.url.partition("://")[0]
        if protocol in _EXTRAS:
            import_extra(*_EXTRAS[protocol], purpose=str(self))
        try:
            return fsspec.url_to_fs(self.url, **{"use_listings_cache": False, **self.options})[0]
        except (ValueError, ImportError, TypeError) as error:
            raise InputError(
                f"{self} cannot be opened: {self._scrub(error)}. Check the URL and storage_options."
            ) from None

    def read(self, start: int | None = None, stop: int | None = None) -> bytes:
        """The file's bytes, or a range of them. A negative `start` counts from the end."""
        if not self.is_local:
            return bytes(self.retrying(lambda: self.fs.cat_file(self.url, start, stop)))
        with Path(self.url).open("rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            first, last, _ = slice(start, stop).indices(size)
            file.seek(first)
            return file.read(max(last - first, 0))

    def write(self, *parts: bytes) -> None:
        """Replace the file whole: a reader sees the old content or the new, never a part."""
        if not self.is_local:
            content = b"".join(parts)
            self.retrying(lambda: self.fs.pipe_file(self.url, content))
            return
        path = Path(self.url)
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.writelines(parts)
            partial.replace(path)
        except OSError as error:
            if partial.exists():
                partial.unlink()
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            fix = "Free some space" if full else "Make the folder writable"
            raise StoreError(
                f"Cannot write {self}: {error.strerror}. {fix}, then run the same command again."
            ) from error

    def exists(self) -> bool:
        try:
            self.retrying(lambda: self.fs.info(self.url))
        except (FileNotFoundError, NotADirectoryError):
            return False
        return True

    def children(self) -> list[str]:
        """The names directly inside this folder; none if it does not exist."""
        try:
            found = self.retrying(lambda: self.fs.ls(self.url, detail=False))
        except FileNotFoundError:
            return []
        return sorted(name.rstrip("/").rpartition("/")[2] for name in found)

    def files(self) -> set[str]:
        """Every file below this folder, relative to it."""
        root = self.fs._strip_protocol(self.url)
        found = self.retrying(lambda: self.fs.find(self.url))
        return {name[len(root) + 1 :] for name in found}

    def remove(self) -> None:
        """Delete this file or folder, if it is there."""
        root = self.fs._strip_protocol(self.url)
        try:
            if self.is_local:
                self.fs.rm(root, recursive=True)
            elif found := self.retrying(lambda: self.fs.find(root)):
                self.retrying(lambda: self.fs.rm(found))
        except FileNotFoundError:
            pass

    def retrying(self, request: Callable[[], T]) -> T:
        """Make a request, again and with back-off if the server throttles or hangs up."""
        if self.is_local:
            return request()
        for attempt in range(ATTEMPTS):
            try:
                return request()
            except FileNotFoundError:
                raise FileNotFoundError(errno.ENOENT, "No such file", str(self)) from None
            except InputError:
                raise
            except Exception as error:  # each backend has its own family of transport errors
                if isinstance(error, PermissionError) or getattr(error, "status", 0) in (401, 403):
                    raise InputError(
                        f"{self}: access was refused. Check the credentials in storage_options."
                    ) from None
                reason = self._scrub(error)
            if attempt < ATTEMPTS - 1:
                time.sleep(0.1 * 2**attempt)
        raise StoreError(
            f"{self} failed {ATTEMPTS} times: {reason}. Run the same command again to resume."
        )

    def _scrub(self, error: Exception) -> str:
        message = without_secrets(f"{type(error).__name__} {error}")
        for secret in _strings(self.options):
            message = message.replace(secret, "***")
        return message


def _strings(options: Mapping[str, Any]) -> list[str]:
    found = []
    for value in options.values():
        if isinstance(value, Mapping):
            found += _strings(value)
        elif isinstance(value, str) and value:
            found.append(value)
    return found
