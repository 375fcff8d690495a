"""The tasks of ingest: which shards go together, and making again one that was lost."""

import logging
import math

from surfgrid.errors import StoreError
from surfgrid.pipeline.ingest.changed_files import first_file, ingest_unchanged
from surfgrid.store.cache import CachedSource
from surfgrid.store.shards import DamagedShardError, Index

_PIXELS_PER_TASK = 500_000_000
_FEWEST_GROUPS = 32

log = logging.getLogger(__name__)


def in_groups(shards: list[Index], cached: CachedSource) -> list[list[Index]]:
    """Where shards are many and quick, a task takes several, from south to north.

    That spares dask's cost for each, and the decoding of the files' tiles that two of them share.
    """
    steps = max(sum(len(slot.steps) for slot in cached.source.slots), 1)
    pixels = math.prod(cached.values.shard_shape[:2]) * steps
    size = min(_PIXELS_PER_TASK // pixels, len(shards) // _FEWEST_GROUPS)
    if size < 2 or not all(file.is_local for file in first_file(cached)):
        size = 1
    shards = sorted(shards, key=lambda shard: shard[::-1])
    return [shards[start : start + size] for start in range(0, len(shards), size)]


def ingest_shards(cached: CachedSource, shards: list[Index]) -> None:
    for shard in shards:
        ingest_unchanged(cached, shard)


def restore_shard(cached: CachedSource, shard: Index, damage: DamagedShardError) -> None:
    """For a later stage that misses a shard. A corrupt one is dropped, and the run stops."""
    file = cached.values.location / cached.values.shard_key(shard[:2])
    if not file.exists():
        log.warning("%s Ingesting that part again.", damage)
        ingest_unchanged(cached, shard[:2], thorough=True)
        return
    file.remove()
    raise StoreError(f"{damage} It was dropped from the cache: run the same command again.")
