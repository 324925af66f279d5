import errno
import hashlib
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import cash_omics as co

TABLE = b"gene\tlv1\tlv2\trv1\trv2\tgenelength\r\nNA\t1\t2\t3\t4\t900\r\nRare\t1\t1\t1\t1\t900\r\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.n_requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(TABLE)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(registry):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.status, server.n_requests = TABLE, 200, 0
        registry["smemo.txt"] = {
            "url": f"http://127.0.0.1:{server.server_port}/smemo.txt",
            "sha256": hashlib.sha256(TABLE).hexdigest(),
        }
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def cache(tmp_path):
    folder = tmp_path / "cache" / "cash_omics"
    folder.mkdir(parents=True)
    return folder


def test_downloads_once_and_then_reads_the_cache(server, cache):
    for _ in range(2):
        adata = co.datasets.mouse_heart()
        assert list(adata.var_names) == ["NA"]
        assert adata.X.ravel().tolist() == [1, 2, 3, 4]
    assert server.n_requests == 1
    assert (cache / "smemo.txt").read_bytes() == TABLE


def test_a_damaged_cache_is_replaced(server, cache):
    (cache / "smemo.txt").write_bytes(TABLE[:20])
    co.datasets.mouse_heart()
    assert (cache / "smemo.txt").read_bytes() == TABLE


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (TABLE[:30], 200, "cut short|damaged"),
        (TABLE.replace(b"4", b"5"), 200, "damaged .* discarded"),
        (TABLE, 404, "HTTP 404"),
    ],
    ids=["truncated", "corrupt", "gone"],
)
def test_a_bad_download_leaves_nothing_and_can_be_retried(server, cache, body, status, message):
    server.body, server.status = body, status
    with pytest.raises(OSError, match=message):
        co.datasets.mouse_heart()
    assert not list(cache.iterdir())
    server.body, server.status = TABLE, 200
    assert co.datasets.mouse_heart().shape == (4, 1)


@pytest.mark.parametrize("loader", ["leukemia", "mouse_heart"])
def test_no_network_names_the_way_round(loader, cache):
    with pytest.raises(OSError, match=r"Could not download http://127.0.0.1.*CASH_OMICS_DATA"):
        getattr(co.datasets, loader)()
    assert not list(cache.iterdir())


def test_a_server_that_never_answers(registry, cache, monkeypatch):
    monkeypatch.setattr("cash_omics.datasets._files._TIMEOUT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        registry["smemo.txt"]["url"] = f"http://127.0.0.1:{silent.getsockname()[1]}/smemo.txt"
        with pytest.raises(OSError, match="Could not download"):
            co.datasets.mouse_heart()
    assert not list(cache.iterdir())


def test_own_folder_receives_the_download(server, cache, tmp_path, monkeypatch):
    monkeypatch.setenv("CASH_OMICS_DATA", str(tmp_path / "new folder"))
    co.datasets.mouse_heart()
    assert (tmp_path / "new folder" / "smemo.txt").read_bytes() == TABLE
    assert not list(cache.iterdir())


def test_an_edited_file_in_the_own_folder_is_kept(server, tmp_path, monkeypatch):
    monkeypatch.setenv("CASH_OMICS_DATA", str(tmp_path))
    (tmp_path / "smemo.txt").write_text("my edits")
    with pytest.raises(OSError, match="differs from the published file"):
        co.datasets.mouse_heart()
    assert (tmp_path / "smemo.txt").read_text() == "my edits"
    assert server.n_requests == 0


def test_own_folder_that_is_a_file(server, tmp_path, monkeypatch):
    (tmp_path / "notes").write_text("kept")
    monkeypatch.setenv("CASH_OMICS_DATA", str(tmp_path / "notes"))
    with pytest.raises(OSError, match=r"Could not save smemo\.txt in .*notes"):
        co.datasets.mouse_heart()
    assert (tmp_path / "notes").read_text() == "kept"


def test_read_only_cache(server, cache, monkeypatch):
    # File modes do not bind root, as which CI often runs, so the refusal is simulated.
    def refuse(*args, **kwargs):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr("tempfile.NamedTemporaryFile", refuse)
    with pytest.raises(OSError, match=r"Permission denied\. Set CASH_OMICS_DATA to a writable"):
        co.datasets.mouse_heart()
    (cache / "smemo.txt").write_bytes(TABLE)
    assert co.datasets.mouse_heart().shape == (4, 1)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "No space left.*free space"),
        (KeyboardInterrupt(), None),
    ],
    ids=["full disk", "interrupt"],
)
def test_failure_while_writing_leaves_nothing(server, cache, monkeypatch, failure, message):
    def half_then_fail(response, chunk_size):
        yield TABLE[:30]
        response.close()
        raise failure

    monkeypatch.setattr("requests.Response.iter_content", half_then_fail)
    with pytest.raises(type(failure), match=message):
        co.datasets.mouse_heart()
    assert not list(cache.iterdir())
