"""Downloading from Eurostat, tested against a server on loopback. The live service is never asked."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from forms import Table, datasets, json_stat
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

TABLE = Table.random(np.random.default_rng(1))
QUEUED = (200, json.dumps({"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE"}}))


@pytest.fixture
def server(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            name, values = next(pair for pair in datasets(TABLE) if pair[0] in self.path)
            status, text = (server.replies and server.replies.pop(0)) or (
                200,
                json_stat(np.random.default_rng(1), TABLE, name, values),
            )
            if text == "silence":
                return time.sleep(0.5)
            self.send_response(status)
            self.send_header("Content-Length", str(len(text) + 100 * (text == "cut")))
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replies = [], []
        monkeypatch.setenv("AFTERSHOCK_EUROSTAT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        yield server
        server.shutdown()


def test_the_command_saves_a_folder_that_reads(server, tmp_path):
    assert CliRunner().invoke(app, ["fetch", "eurostat", "be", "--out", str(tmp_path)]).exit_code == 0
    assert server.asked[0] == "/statistics/1.0/data/demo_magec?format=JSON&lang=EN&geo=BE"
    np.testing.assert_array_equal(af.read(tmp_path).exposure, TABLE.exposure)


@pytest.mark.slow
def test_queues_and_transient_failures_are_tried_again(server, tmp_path):
    server.replies += [QUEUED, (503, "busy"), (200, "cut"), (200, "silence")]
    af.fetch_eurostat("BE", tmp_path, tries=5, wait=0, timeout=0.3)
    assert len(server.asked) == 6
    np.testing.assert_array_equal(af.read(tmp_path).deaths, TABLE.deaths)


@pytest.mark.parametrize(
    ("replies", "message"),
    [
        ([QUEUED] * 3, "Gave up after 3 tries.*queued"),
        ([(404, json.dumps({"error": [{"status": 404, "id": 100, "label": "No such table"}]}))], "No such table"),
        ([(400, "<S:Fault><faultstring>GEO is not allowed</faultstring></S:Fault>")], "GEO is not allowed"),
        ([None, (200, "<html>Maintenance</html>")], "web page"),
        ([(403, "Forbidden")], "status 403"),
    ],
)
def test_a_failure_is_quoted_and_saves_nothing(server, tmp_path, replies, message):
    server.replies += replies
    with pytest.raises(af.DataError, match=message):
        af.fetch_eurostat("BE", tmp_path / "out", tries=3, wait=0)
    assert len(server.asked) == len(replies)
    assert not (tmp_path / "out").exists()


def test_a_country_cannot_change_the_request(server, tmp_path):
    with pytest.raises(af.OptionError, match="such as BE"):
        af.fetch_eurostat("BE&geo=NL", tmp_path)
    assert server.asked == []


def test_germany_is_fetched_whole(server, tmp_path):
    af.fetch_eurostat("Germany", tmp_path)
    assert [path.rpartition("=")[2] for path in server.asked] == ["DE_TOT", "DE_TOT"]
