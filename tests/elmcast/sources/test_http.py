import gzip
import logging
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from elmcast.errors import SourceError
from elmcast.sources.http import Host, HttpClient, HttpSettings, SourceUnavailable
from tests.elmcast.sources import loopback
from tests.elmcast.sources.loopback import OperatorServer, Response
from tests.elmcast.sources.support import KEY, client_of

# Never contacted: every request below goes to an overridden address.
HOST = Host("test", "https://operator.invalid", spacing=30, burst=2)
IN_QUERY = replace(HOST, key_setting="entsoe_key", key_parameter="token")
IN_HEADER = replace(HOST, key_setting="pjm_key", key_header="Key")
BODY = b"time,price\n" * 20


@pytest.fixture(autouse=True)
def data(server):
    server.route("/data", BODY)


def waits_of(server, **settings):
    waits = []
    client = HttpClient(HttpSettings(base_urls={"test": server.url}, **settings), sleep=waits.append)
    assert client.get(HOST, "/data").content == BODY
    return waits


def test_sends_the_user_agent_and_keeps_a_base_path(server):
    server.route("/mirror/data", b"mirrored")
    client = client_of(server, user_agent="desk/1", base_urls={"test": f"{server.url}/mirror/"})
    assert client.get(HOST, "/data", {"a": "b c"}).content == b"mirrored"
    assert (server.requests[0].headers["User-Agent"], server.requests[0].query) == ("desk/1", {"a": "b c"})


def test_overriding_a_host_moves_its_mirror_too():
    mirror = replace(HOST, operator="second", mirror_of="test")
    urls = {"test": "http://127.0.0.1:1", "default": "http://127.0.0.1:2"}
    client = HttpClient(HttpSettings(base_urls=urls))
    assert client.base_url(mirror) == urls["test"]
    assert client.base_url(replace(HOST, operator="other")) == urls["default"]
    assert HttpClient().base_url(mirror) == HOST.url


def test_backoff_doubles(server):
    server.fail(loopback.server_error(), times=3)
    assert waits_of(server, backoff=2) == [2, 4, 8]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(server, as_date):
    when = format_datetime(datetime.now(UTC) + timedelta(seconds=60), usegmt=True) if as_date else 60
    server.fail(loopback.too_many_requests(when))
    assert waits_of(server) == [pytest.approx(60, abs=10)]


def test_a_long_retry_after_is_reported_rather_than_waited_for(server):
    server.fail(loopback.too_many_requests(86_400))
    with pytest.raises(SourceUnavailable, match="86,400 s"):
        waits_of(server)
    assert len(server.requests) == 1


def test_threads_share_a_hosts_spacing():
    client = HttpClient(HttpSettings(rate_limit=2))
    with ThreadPoolExecutor(5) as pool:
        turns = sorted(pool.map(client.reserve, [HOST] * 5))
    assert turns == pytest.approx([0, 0, 60, 120, 180], abs=10)


@pytest.mark.parametrize("settings", [{"rate_limit": 0}, {"base_urls": {"default": "http://127.0.0.1:1"}}])
def test_spacing_can_be_off(settings):
    client = HttpClient(HttpSettings(**settings))
    assert [client.reserve(HOST) for _ in range(5)] == [0] * 5


@pytest.mark.parametrize(
    ("fault", "message"),
    [(loopback.stall(), "did not answer"), (loopback.drip(0.01), "took over|did not answer")],
)
def test_slow_replies_end(server, fault, message):
    server.fail(fault)
    with pytest.raises(SourceUnavailable, match=message):
        client_of(server, timeout=0.05, retries=0).get(HOST, "/data")


def test_a_stall_is_retried(server):
    server.fail(loopback.stall())
    assert waits_of(server, timeout=0.3, backoff=0) == []
    assert len(server.requests) >= 2


@pytest.mark.parametrize(
    "response",
    [
        Response(body=b"x" * 5000),
        Response(body=b"x" * 5000, framed=False),
        Response(body=gzip.compress(b"x" * 500_000), headers={"Content-Encoding": "gzip"}),
    ],
)
def test_size_cap(server, response):
    server.route("/large", response)
    with pytest.raises(SourceError, match="limit of 1,000 bytes"):
        client_of(server, max_bytes=1000).get(HOST, "/large")
    assert len(server.requests) == 1


def test_compressed_replies_are_unpacked(server):
    server.route("/packed", Response(body=gzip.compress(BODY * 9000), headers={"Content-Encoding": "gzip"}))
    assert client_of(server).get(HOST, "/packed").content == BODY * 9000


def test_three_broken_files_in_a_row_condemn_the_service(server):
    client, kinds = client_of(server, retries=0), []
    server.fail(loopback.server_error(), times=3)
    for _ in range(4):
        with pytest.raises(SourceError) as caught:
            client.get(HOST, "/data")
        kinds.append(caught.type)
    assert kinds == [SourceError, SourceError, SourceUnavailable, SourceUnavailable]
    assert len(server.requests) == 3


def test_redirects_are_followed_but_not_in_circles(server):
    server.route("/moved", Response(302, headers={"Location": "/data"}))
    server.route("/circle", Response(302, headers={"Location": "/circle"}))
    assert client_of(server).get(IN_HEADER, "/moved").content == BODY
    with pytest.raises(SourceUnavailable, match="circles"):
        client_of(server).get(HOST, "/circle")


@pytest.mark.parametrize("host", [IN_QUERY, IN_HEADER])
def test_a_key_does_not_follow_a_redirect_to_another_host(server, host):
    with OperatorServer() as other:
        other.route("/data", BODY)
        server.route("/data", lambda asked: Response(302, headers={"Location": other.url + asked.target}))
        with pytest.raises(SourceUnavailable, match="another host"):
            client_of(server).get(host, "/data")
        assert not other.requests
        assert client_of(server).get(HOST, "/data").content == BODY


@pytest.mark.parametrize("fault", [loopback.server_error(), loopback.cut_off(), loopback.stall()])
def test_a_key_is_in_no_log_or_traceback(server, caplog, fault):
    server.fail(fault, times=2)
    client = client_of(server, timeout=0.2)
    with caplog.at_level(logging.DEBUG), pytest.raises(SourceError) as caught:
        client.get(IN_QUERY, "/data")
    assert server.requests[0].query == {"token": KEY}
    assert any(record.name.startswith("urllib3") for record in caplog.records)
    assert "0123456789" not in caplog.text + "".join(traceback.format_exception(caught.value))
    assert "0123456789" not in repr(client.settings)


@pytest.mark.parametrize("keys", [{}, {"pjm_key": "pasted\nkey"}])
def test_a_missing_or_mangled_key_names_its_setting(server, keys):
    with pytest.raises(SourceUnavailable, match="ELMCAST_PJM_KEY"):
        client_of(server, keys=keys).get(IN_HEADER, "/data")
    assert not server.requests


def test_a_mistyped_base_url_is_said_at_once(server):
    with pytest.raises(SourceUnavailable, match="base URL"):
        client_of(server, base_urls={"default": "no-scheme"}).get(HOST, "/data")
