"""Which servers are refused at the start, and which errors are outages. Each error comes from a real server."""

import asyncio
import re
import socket
from importlib.resources import files

import pytest
from redis import RedisError

from tests.support.processes import Process, Valkey, eventually, free_port
from tests.support.stores import SERVERS, Address, binary_of
from vf04.jobs.addresses import AddressRule
from vf04.jobs.spec import JobSpec
from vf04.store.connection import Store, UnusableStoreError, is_outage
from vf04.store.jobs import Jobs
from vf04.store.keys import key
from vf04.store.requirements import PERMISSIONS

SPEC = JobSpec.model_validate({"objective": {"type": "external"}, "x0": [0]})


@pytest.fixture(params=SERVERS)
def binary(request):
    return binary_of(request.param)


@pytest.fixture
def server(tmp_path, own, binary):
    return own(Valkey(tmp_path, binary=binary, busy_reply_threshold=10))


def on(url, action):
    async def run():
        store = Store(url)
        try:
            return await action(store)
        finally:
            await store.close()

    return asyncio.run(run())


def submit(store):
    return Jobs(store).create("ada", SPEC, AddressRule(), 10, None)


def as_user(server, rules):
    server.redis.execute_command("ACL", "SETUSER", "lab", "reset", "on", ">word", *rules.split())
    return server.url.replace("//", "//lab:word@")


def test_a_user_who_lacks_a_permission_is_told_the_rule(server):
    for rules, cause in {
        "~* +@all": "may not run PUBLISH vf04:news. Add `&vf04:* +@all`",
        "~vf04:* &* +@all": "Add `~rq:* +@all`",
        "~* &* +@all -@stream": "may not run XADD",
        "~* &* +@all -@scripting": "lets it run scripts",
    }.items():
        with pytest.raises(UnusableStoreError, match=re.escape(cause)):
            on(as_user(server, rules), Store.check)
    url = as_user(server, "~vf04:* ~rq:* &vf04:* +@all -@dangerous")
    on(url, Store.check)
    with pytest.raises(UnusableStoreError, match="invalid username-password"):
        on(url.replace("word", "guess"), Store.check)
    assert server.redis.dbsize() == 0


def test_every_command_of_the_scripts_is_among_the_permissions():
    scripts = "".join(script.read_text() for script in (files("vf04.store") / "lua").iterdir())
    checked = {command[0] for commands in PERMISSIONS.values() for command in commands}
    assert set(re.findall(r"call\('([A-Z]+)'", scripts)) - checked == set()


def test_a_refused_hint_breaks_no_write(server):
    _, job_id = on(as_user(server, "~* +@all"), submit)
    assert server.redis.zrange(key("waiting", "ada"), 0, -1) == [job_id.encode()]


def test_a_cluster_is_refused(tmp_path, own, binary):
    node = own(Valkey(tmp_path, binary=binary, cluster_enabled="yes", cluster_port=free_port()))
    with pytest.raises(UnusableStoreError, match="is a Redis Cluster"):
        on(node.url, Store.check)


def test_a_sentinel_is_refused(tmp_path, own, binary):
    port, settings = free_port(), tmp_path / "sentinel.conf"
    settings.write_text(f"bind 127.0.0.1\nport {port}\n")
    own(Process([binary, settings, "--sentinel"], tmp_path / "log", cwd=tmp_path)).wait_for_log("Sentinel ID")
    with pytest.raises(UnusableStoreError, match="Sentinel is not supported"):
        on(f"redis://127.0.0.1:{port}", Store.check)


def test_an_old_version_is_refused(server, own):
    old = own(Address(server.port, lambda reply: re.sub(rb"redis_version:\d\.\d", b"redis_version:6.2", reply)))
    with pytest.raises(UnusableStoreError, match=r"is Redis 6\.2\.\d+, but vf04 needs Redis 7"):
        on(old.url, Store.check)


def _busy(server, own):
    own(socket.create_connection(("127.0.0.1", server.port))).sendall(b'EVAL "while true do end" 0\r\n')


def _without_replicas(server, _):
    server.redis.config_set("min-replicas-to-write", 1)


def _demoted(server, _):
    server.redis.replicaof("127.0.0.1", free_port())


def _cut_off_from_its_primary(server, own):
    server.redis.config_set("replica-serve-stale-data", "no")
    _demoted(server, own)


def _out_of_clients(server, _):
    server.redis.config_set("maxclients", 1)


@pytest.mark.parametrize("trouble", [_busy, _without_replicas, _demoted, _cut_off_from_its_primary, _out_of_clients])
def test_what_passes_is_an_outage_however_it_is_met(server, own, trouble):
    def failure(action):
        try:
            on(server.url, action)
        except RedisError as error:
            return error
        return None

    trouble(server, own)
    assert is_outage(eventually(lambda: failure(Store.ping)))
    assert is_outage(failure(Store.check))
    assert is_outage(failure(submit))
    for transaction in (False, True):
        assert is_outage(failure(lambda store, t=transaction: store.redis.pipeline(t).set("a", 1).execute()))


def test_a_mistake_is_no_outage_whatever_its_arguments_say(server):
    with pytest.raises(RedisError) as mistake:
        on(server.url, lambda store: store.redis.pipeline().set("BUSY OOM", "a").incr("BUSY OOM").execute())
    assert not is_outage(mistake.value)
