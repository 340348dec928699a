import logging
import os
import signal
import subprocess
import sys

import httpx
import pytest

from deployments.feed import server
from storage.store import Store
from tests.deployments.feed.support import serving

TOKEN = "s3cret-tøken"
OWN_ON_LOOPBACK = ["localhost:4280", "LOCALHOST.", "127.0.0.1", "[::1]:4280", "feed.localhost"]
OWN_ON_A_NETWORK = ["192.0.2.7:4280", "raspberrypi:4280", "pi.local", "nas.home.arpa"]
FOREIGN = [
    "site.example",
    "localhost.site.example",
    "127.0.0.1.site.example:4280",
    "pi.local.example",
    "[::1",
]


@pytest.mark.parametrize("loopback", [True, False])
def test_only_the_users_own_host_names_are_answered(store, feed, loopback):
    """The names go in the Host header of requests to the test's own server."""
    with serving(store, feed.now, loopback=loopback) as own:
        names = [*OWN_ON_LOOPBACK, *OWN_ON_A_NETWORK, *FOREIGN]
        statuses = {name: own.get("/health", {"Host": name}).status_code for name in names}
    allowed = OWN_ON_LOOPBACK if loopback else OWN_ON_LOOPBACK + OWN_ON_A_NETWORK
    assert statuses == {name: 200 if name in allowed else 403 for name in names}


def test_no_other_origin_is_allowed_to_read(feed):
    reply = feed.get("/markets/TEST/evcc", {"Origin": "http://site.example"})
    assert not [name for name in reply.headers if name.startswith("access-control")]


def test_the_token_is_needed_everywhere_in_one_of_three_ways_and_is_never_repeated(store, feed, caplog):
    caplog.set_level(logging.DEBUG)
    with serving(store, feed.now, token=TOKEN) as own:
        for path in ("/", "/health", "/docs", "/openapi.json", "/markets/TEST/evcc", "/markets/NONE"):
            assert own.get(path).status_code == 401
        for wrong in ("Bearer s3cret", "Bearer", "Basic !", "Basic", b"Digest " + TOKEN.encode()):
            assert own.get("/health", {"Authorization": wrong}, token="").status_code == 401
        path = "/markets/TEST/evcc"
        assert own.get(path, {"Authorization": b"Bearer " + TOKEN.encode()}).status_code == 200
        assert own.client.get(path, auth=("anyone", TOKEN)).status_code == 200
        assert own.get(path, {"Host": "proxy.example"}, token=TOKEN).status_code == 200
        replies = [own.get(path, token=TOKEN, tax=7), own.get(f"{path}/", token=TOKEN)]
    assert [reply.status_code for reply in replies] == [422, 307]
    said = [record.getMessage() for record in caplog.records if not record.name.startswith("http")]
    assert "s3cret" not in str([said, [(reply.text, reply.headers) for reply in replies]])


@pytest.fixture
def warnings(monkeypatch):
    said = []
    monkeypatch.setattr(server.log, "warning", lambda text, *values: said.append(text % values))
    return said


def test_beside_the_schedules_a_taken_port_is_a_warning(store, monkeypatch, warnings):
    monkeypatch.setenv("ELMCAST_FEED_PORT", "0")
    with server.feed_beside(Store(store.home), []) as url:
        assert httpx.get(f"{url}/markets/TEST/prices", trust_env=False).status_code == 200
        assert warnings == []
        monkeypatch.setenv("ELMCAST_FEED_PORT", url.rpartition(":")[2])
        with server.feed_beside(Store(store.home), []) as second:
            assert second is None
    assert "already in use" in warnings[0] and "schedules run without the feed" in warnings[0]
    with server.feed_beside(Store(store.home), []) as again:
        assert again == url


def test_an_open_feed_reminds_of_the_terms_and_a_misspelt_tariff_is_named(store, monkeypatch, warnings):
    monkeypatch.setenv("ELMCAST_TARIFFS", '{"DE": {"tax": 0.19}}')
    monkeypatch.setattr(server, "is_loopback", lambda host: False)
    with server.listen("127.0.0.1", 0) as listener:
        server.guarded_app(Store(store.home), [store.market("FI")], "127.0.0.1", listener)
    reminder, tariff = warnings
    assert "feed_token is not set" in reminder and "Nord Pool sells this data" in reminder
    assert "Did you mean DE-LU?" in tariff


def test_the_command_needs_no_prefect_logs_no_token_and_stops_cleanly(store):
    program = "import sys; sys.modules['prefect'] = None; from deployments.cli import main; main()"
    command = [sys.executable, "-c", program, "feed", "--port", "0", "--verbose", "--home", store.home]
    environment = os.environ | {"ELMCAST_FEED_TOKEN": "s3cret"}
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            url = process.stdout.readline().split()[-1]
            reply = httpx.get(f"{url}/markets/TEST?token=s3cret", trust_env=False, timeout=60)
        finally:
            process.send_signal(signal.SIGTERM)
        output = "".join(process.communicate(timeout=60))
    assert url.startswith("http://127.0.0.1:") and reply.status_code == 200
    assert process.returncode == 0 and "s3cret" not in output and "Traceback" not in output
