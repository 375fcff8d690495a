import http.server
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from surfgrid import storage
from surfgrid.errors import InputError, StoreError
from surfgrid.georef.lattice import Window
from tests.sources.writing import (
    FIELD,
    opened,
    values,
    write_netcdf,
    write_tiff,
)


class Handler(http.server.BaseHTTPRequestHandler):
    """Files with byte ranges, an index page, and S3's listing of the folder as a bucket."""

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append(self.command)
        path = server.folder / url.path.removeprefix("/bucket").lstrip("/")
        if server.failures:
            server.failures -= 1
            return self.reply(503)
        if server.token and self.headers["Authorization"] != server.token:
            return self.reply(403)
        if "list-type" in url.query:
            prefix = parse_qs(url.query).get("prefix", [""])[0]
            items = "".join(
                f"<Contents><Key>{file.name}</Key><Size>{file.stat().st_size}</Size></Contents>"
                for file in server.folder.glob(f"{prefix}*".replace("/", "?"))
            )
            return self.reply(200, f"<ListBucketResult>{items}</ListBucketResult>".encode())
        if path.is_dir():
            links = "".join(f'<a href="{file.name}">x</a>' for file in path.iterdir())
            return self.reply(200, links.encode(), "text/html")
        if not path.exists():
            return self.reply(404)
        content = path.read_bytes()
        if span := self.headers["Range"]:
            first, last = span.removeprefix("bytes=").split("-")
            return self.reply(206, content[int(first) : int(last or len(content)) + 1])
        return self.reply(200, content)

    do_HEAD = do_GET

    def reply(self, status, content=b"", kind="application/octet-stream"):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Content-Type", kind)
        self.send_header("ETag", '"1"')
        self.end_headers()
        if self.command == "GET":
            self.server.sent += len(content)
            self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.requests, server.failures, server.token = tmp_path, [], 0, None
        server.sent = 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


NOISE = np.random.default_rng(1).integers(0, 3000, (2048, 2048), dtype="i2")


def write_large(server):
    write_tiff(server.folder / "a.tif", NOISE, step=0.01, tiled=True)
    return f"{server.url}/a.tif"


def test_a_window_of_a_remote_geotiff_takes_few_requests(server):
    source = pickle.loads(pickle.dumps(opened(write_large(server))))
    assert len(server.requests) <= 3
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(values, source, window=Window.of(0, 512, 0, 512)).result()
    assert_array_equal(found, NOISE[:512, :512])
    assert len(server.requests) <= 7


def test_failures_are_retried_and_then_reported(server, monkeypatch):
    source = opened(write_large(server))
    values(source, window=Window.of(2047, 2048, 0, 1))
    monkeypatch.setattr(storage, "ATTEMPTS", 2)
    server.failures = 2
    with pytest.raises(StoreError, match=r"a\.tif failed 2 times"):
        values(source)
    server.failures = 1
    assert_array_equal(values(source), NOISE)


def test_options_reach_the_server_and_secrets_reach_no_message(server):
    server.token = "hidden"
    url = write_large(server) + "?signature=hidden"
    source = opened(url, storage_options={"headers": {"Authorization": "hidden"}})
    assert values(source, window=Window.of(0, 1, 0, 1)) == NOISE[0, 0]
    with pytest.raises(InputError) as refusal:
        opened(url)
    assert "hidden" not in f"{source} {refusal.value}"


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_netcdf_and_zarr_over_http(server):
    with xr.open_dataset(write_netcdf(server.folder / "a.nc")) as dataset:
        dataset.to_zarr(server.folder / "a.zarr", consolidated=True)
    for name in ("a.nc", "a.zarr"):
        assert_array_equal(values(opened(f"{server.url}/{name}")), FIELD)
    with pytest.raises(InputError, match=r"b\.nc was not found"):
        opened(f"{server.url}/b.nc")


@pytest.mark.parametrize("path", ["{url}/*.tif", "s3://bucket/*.tif", "s3://bucket"])
def test_remote_tiles(server, path):
    options = {}
    if path.startswith("s3"):
        pytest.importorskip("s3fs")
        options = {
            "anon": True,
            "endpoint_url": server.url,
            "client_kwargs": {"region_name": "us-east-1"},
        }
    write_tiff(server.folder / "a.tif")
    write_tiff(server.folder / "b.tif", FIELD * 2, west=13)
    source = opened(path.format(url=server.url), storage_options=options)
    assert_array_equal(values(source), np.hstack([FIELD, FIELD * 2]))


def test_a_remote_netcdf_is_read_in_part(server):
    axis = 0.01 * np.arange(2048)
    stored = xr.Dataset({"h": (("lat", "lon"), NOISE)}, {"lat": axis, "lon": axis})
    stored.to_netcdf(server.folder / "a.nc", encoding={"h": {"chunksizes": (256, 256)}})
    source = opened(f"{server.url}/a.nc")
    assert_array_equal(values(source, window=Window.of(0, 9, 0, 9)), NOISE[:9, :9])
    assert server.sent < NOISE.nbytes / 3


def test_other_formats_are_downloaded(server):
    write_netcdf(server.folder / "a.nc", format="NETCDF3_CLASSIC")
    write_tiff(server.folder / "a.bil", driver="EHdr")
    for name in ("a.nc", "a.bil"):
        assert_array_equal(values(opened(f"{server.url}/{name}")), FIELD)
