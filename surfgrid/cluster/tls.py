"""A cluster's own key, which lies in a private folder for as long as the cluster lives."""

import contextlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Security

from surfgrid.errors import ClusterError, import_extra
from surfgrid.processes import is_alive, this_process

CERTIFICATE, KEY, _OWNER = "certificate.pem", "key.pem", "owner.json"


def tls_folder() -> Path:
    return Path(os.environ.get("SURFGRID_TLS_DIR") or "~/.surfgrid/tls").expanduser().absolute()


def new_security() -> Any:
    """A fresh key and certificate, in memory."""
    import_extra("cryptography", "hpc", "A cluster with TLS")
    return Security.temporary()


@contextlib.contextmanager
def published(security: Any, address: str) -> Iterator[Path]:
    """The folder where this user's workers and other runs find the key."""
    root = tls_folder()
    contents = {
        _OWNER: json.dumps(this_process()),
        CERTIFICATE: security.tls_ca_file,
        KEY: security.tls_worker_key,
    }
    with contextlib.ExitStack() as stack:
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            _remove_abandoned(root)
            folder = Path(tempfile.mkdtemp(prefix=_prefix(address), dir=root))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            for name, content in contents.items():
                (folder / name).touch(mode=0o600)
                (folder / name).write_text(content)
        except OSError as error:
            raise ClusterError(
                f"Cannot keep the cluster's key in {root}: {error.strerror}. "
                "Set SURFGRID_TLS_DIR to a folder that the workers see too."
            ) from None
        yield folder


def security_for(address: str) -> Any:
    """The key of this user's cluster at `address`, or else the one in dask's configuration."""
    if not address.startswith("tls://"):
        return None
    keys = tls_folder().glob(f"{_prefix(address)}*/{KEY}")
    if key := max(keys, key=lambda path: path.stat().st_mtime, default=None):
        certificate = str(key.with_name(CERTIFICATE))
        return Security(
            tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=str(key)
        )
    configured: Any = Security()
    if not configured.tls_ca_file:
        raise ClusterError(
            f"There is no key for {address} in {tls_folder()}. Give the address as the running "
            "`surfgrid cluster` printed it, or set distributed.comm.tls in dask's configuration."
        )
    return configured


def _prefix(address: str) -> str:
    return re.sub(r"[^\w.]", "-", address.removeprefix("tls://").rstrip("/")) + "-"


def _remove_abandoned(root: Path) -> None:
    for owner in root.glob(f"*/{_OWNER}"):
        with contextlib.suppress(OSError, ValueError):
            if is_alive(json.loads(owner.read_text())) is False:
                shutil.rmtree(owner.parent)
