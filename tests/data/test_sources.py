"""Downloads, against a server on this machine."""

import functools
import hashlib
import http.server
import threading

import pytest

import svarzoo as sz
from svarzoo.data import sources

NAME, CONTENT = "BQ1989_Data.xlsx", b"date,y,u\n1948Q2,0.5,1.5\n1948Q3,0.25,2\n"


class Handler(http.server.SimpleHTTPRequestHandler):
    """Plays the server's ``troubles`` first, one for each request."""

    def do_GET(self):
        trouble = self.server.troubles.pop(0) if self.server.troubles else None
        if trouble == "silence":
            self.rfile.read()  # until the client gives up
        elif trouble:
            self.send_error(trouble)
        else:
            super().do_GET()


@pytest.fixture
def server(tmp_path, monkeypatch):
    (tmp_path / "site/owner/commit").mkdir(parents=True)
    (tmp_path / "site/owner/commit/file").write_bytes(CONTENT)
    handler = functools.partial(Handler, directory=tmp_path / "site")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        running.troubles = []
        monkeypatch.setattr(sources, "PAUSES", (0, 0, 0))
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        source = sources.Source("owner", "commit", "file", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(sources, "HOST", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setitem(sources.SOURCES, NAME, source)
        monkeypatch.setenv("SVARZOO_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SVARZOO_DATA", raising=False)
        yield running
        running.shutdown()


def test_a_download_is_cached(server, tmp_path):
    assert list(sz.datasets.load("blanchard_quah").u) == [1.5, 2]
    (tmp_path / "site/owner/commit/file").unlink()
    assert list(sz.datasets.load("blanchard_quah").u) == [1.5, 2]


def test_a_changed_file_is_refused_and_not_kept(server, tmp_path):
    (tmp_path / "site/owner/commit/file").write_bytes(CONTENT + b"1948Q4,1,1\n")
    with pytest.raises(sz.DataError, match="checksum is wrong"):
        sz.datasets.load("blanchard_quah")
    assert not list((tmp_path / "cache").iterdir())


def test_offline_the_error_says_which_file_to_put_where(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(sz.DataError, match="owner/commit/file") as caught:
        sz.datasets.load("blanchard_quah")
    assert str(tmp_path / "cache" / NAME) in str(caught.value)
    (tmp_path / "cache" / NAME).write_bytes(CONTENT)
    assert len(sz.datasets.load("blanchard_quah")) == 2


def test_a_named_folder_is_checked_too(server, tmp_path, monkeypatch):
    monkeypatch.setenv("SVARZOO_DATA", str(tmp_path))
    with pytest.raises(sz.DataError, match=f"{NAME} is missing"):
        sz.datasets.load("blanchard_quah")
    (tmp_path / NAME).write_bytes(CONTENT[:-2])
    with pytest.raises(sz.DataError, match="differs"):
        sz.datasets.load("blanchard_quah")


def test_a_download_outlasts_a_busy_or_silent_server(server, monkeypatch):
    monkeypatch.setattr(sources, "TIMEOUT", 1.0)
    server.troubles += [503, "silence", 429]
    assert len(sz.datasets.load("blanchard_quah")) == 2


@pytest.mark.parametrize(("status", "tries"), [(503, 4), (404, 1)])
def test_a_download_gives_up(server, status, tries):
    server.troubles += [status] * 10
    with pytest.raises(sz.DataError, match=f"the server answered {status}"):
        sz.datasets.load("blanchard_quah")
    assert len(server.troubles) == 10 - tries
