"""The shard writer and reader, against zarr-python."""

import numpy as np
import pytest
import zarr

from surfgrid.georef.lattice import Window
from surfgrid.storage import Location
from surfgrid.store.records import write_json
from surfgrid.store.shards import DamagedShardError, ShardedArray, ShardReader

VALUES = np.random.default_rng(0).random((13, 11, 3), np.float32)
VALUES[:4, :4] = np.nan
WHOLE = Window.of(0, 13, 0, 11)


@pytest.fixture
def array(tmp_path):
    shapes = VALUES.shape, (8, 8, 3), (4, 4, 3)
    array = ShardedArray(Location.of(tmp_path), ("y", "x", "c"), *shapes, "float32", np.nan)
    write_json(array.location / "zarr.json", array.metadata({}))
    for shard, window in WHOLE.blocks((8, 8)):
        array.write_shard(shard, array.chunks_of(VALUES[window]))
    return array


def test_zarr_reads_what_is_written(array):
    np.testing.assert_array_equal(zarr.open_array(array.location.url)[:], VALUES)


def test_what_zarr_writes_is_read(array):
    zarr.open_array(array.location.url)[:] = 2 * VALUES
    np.testing.assert_array_equal(ShardReader(array).read(WHOLE), 2 * VALUES)


def test_windows_points_and_empty_chunks(array):
    reader = ShardReader(array)
    np.testing.assert_array_equal(reader.read(Window.of(3, 12, 2, 9)), VALUES[3:12, 2:9])
    rows, cols = np.array([12, 0, 5, 12]), np.array([10, 0, 9, 1])
    np.testing.assert_array_equal(reader.take(rows, cols), VALUES[rows, cols])
    assert reader.read(Window.of(1, 3, 1, 3)) is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-9]),
        lambda path: path.write_bytes(path.read_bytes()[9:]),
        lambda path: path.write_bytes(b"\xff" + path.read_bytes()[1:]),
    ],
)
def test_damage_is_never_read_as_no_data(array, tmp_path, damage):
    damage(tmp_path / "c/1/0/0")
    with pytest.raises(DamagedShardError, match="c/1/0/0"):
        ShardReader(array).read(WHOLE)
