"""What a server must be, and allow, to serve as the store."""

from collections.abc import Mapping
from typing import Any

from vf04.store.keys import key

_OLDEST_VERSION = 7  # scripts declare their flags from then on

# Each command is shown with arguments of the right form, as the server needs them to judge it. K stands for a key.
_ON_OUR_KEYS = (
    "GET K, SET K v, GETRANGE K 0 0, EXISTS K, UNLINK K, HGET K f, HMGET K f, HGETALL K, HEXISTS K f, HLEN K, "
    "HSET K f v, HSETNX K f v, HDEL K f, HINCRBY K f 1, HINCRBYFLOAT K f 1, SADD K m, SREM K m, SCARD K, SMEMBERS K, "
    "ZADD K 0 m, ZREM K m, ZSCORE K m, ZCARD K, ZCOUNT K 0 0, ZRANGE K 0 0, ZRANGEBYSCORE K 0 0, "
    "ZREVRANGEBYSCORE K 0 0, XADD K * f v, XRANGE K - +, RPUSH K v, LRANGE K 0 0"
)
_ON_THE_KEYS_OF_RQ = "RPUSH K v, BLPOP K 0, LREM K 0 v, LLEN K, EXPIRE K 1, DEL K, HSET K f v, EXISTS K"
_ON_CHANNELS = "PUBLISH K v, SUBSCRIBE K"

# The commands to try, by the ACL rule that would let them through.
PERMISSIONS = {
    "+@all": [["TIME"], ["MULTI"], ["EXEC"]],
    **{
        rule: [[name if word == "K" else word for word in use.split()] for name in names for use in uses.split(", ")]
        for rule, uses, names in (
            ("~vf04:* +@all", _ON_OUR_KEYS, [key("job", "id")]),
            ("~rq:* +@all", _ON_THE_KEYS_OF_RQ, [key("tickets")]),
            ("&vf04:* +@all", _ON_CHANNELS, [key("news"), key("orders"), key("told")]),
        )
    },
}


def unfitness(info: Mapping[str, Any]) -> str | None:
    """Why the server that gave this INFO can't be the store, if it can't."""
    mode, version = info.get("redis_mode") or info.get("server_mode"), str(info.get("redis_version", _OLDEST_VERSION))
    if mode == "sentinel":
        return "the store's address is a Sentinel's, and Sentinel is not supported. Give one that follows the primary."
    if mode == "cluster" or info.get("cluster_enabled"):
        return "the store is a Redis Cluster, which is not supported. Use a single primary, with cluster mode off."
    if int(version.partition(".")[0]) < _OLDEST_VERSION:
        return f"the store is Redis {version}, but vf04 needs Redis {_OLDEST_VERSION} or later, or Valkey."
    return None


def risk(info: Mapping[str, Any]) -> str | None:
    """How the server's own settings could lose what it has acknowledged, if they could."""
    if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
        return "the store may evict jobs when it is full; set its maxmemory-policy to noeviction"
    return None if info.get("aof_enabled", 1) else "the store's appendonly is off, so a restart of it loses answers"
