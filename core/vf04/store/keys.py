"""The stored format. A change to anything described here needs a new FORMAT and a migration.

Times are milliseconds since 1970 on the store's own clock. Numbers in bulk are little-endian float64.
"""

FORMAT = 3
QUEUE = "vf04"
TASK = "vf04_worker.intake.start_job"

# `%s` stands for a job's id or an owner's name. The scripts see this table as `key.job(id)`, `key.leases`, and so on.
TEMPLATES = {
    "format": "vf04:format",
    # One job. Its hash's fields are listed in lua/create.lua.
    "job": "vf04:job:%s",
    "events": "vf04:job:%s:events",  # stream; an entry's id is its seq
    "checkpoint": "vf04:job:%s:checkpoint",  # the solver's state. With no `steps`, it may lack the pending points
    "steps": "vf04:job:%s:steps",  # list: the steps that the solver has taken since, as in transcript.py
    "points": "vf04:job:%s:points",  # the pending batch, a row for each point
    "journal": "vf04:job:%s:journal",  # hash: the id of a pending point → its answer
    "due": "vf04:job:%s:due",  # zset: pending points that are to arrive by `tell` → when they may go out again
    "handouts": "vf04:job:%s:handouts",  # hash: how often the objective has answered 202 for a pending point
    "out": "vf04:job:%s:out",  # zset: points that were sent and have no answer → since when
    "timings": "vf04:job:%s:timings",  # hash: a point in the journal → its start and its duration, in seconds
    "evaluations": "vf04:job:%s:evaluations",  # stream of closed batches; an entry's id is that of its last point
    "outputs": "vf04:job:%s:outputs",  # hash: a point of a fit → the rest of its answer, if there was room
    "best_outputs": "vf04:job:%s:best-outputs",  # a fit's outputs at the point in `progress`
    "warm_start": "vf04:job:%s:warm-start",  # the typical sizes and then the rows of S, from an earlier job
    # An asynchronous job has no pending batch. Its points are stored singly, before they are sent.
    "issued": "vf04:job:%s:issued",  # hash: id → x, or nothing once it is answered and past the limit on bytes
    "answers": "vf04:job:%s:answers",  # hash: id → its answer and its timing, once they have left the journal
    "abandoned": "vf04:job:%s:abandoned",  # hash: id → the timing of a run that was given up
    "pieces": "vf04:job:%s:pieces",  # hash, from format 2: a checkpoint's pieces by name, and their "order" in JSON
    "askers": "vf04:job:%s:askers",  # hash: a waiting `ask` → JSON: how many points it lacks, and until when
    # One owner.
    "jobs": "vf04:jobs:%s",  # zset: id → its number, which counts all jobs
    "jobs_in": "vf04:jobs-in:%s:%s",  # the same, by state and then owner
    "idempotency": "vf04:idempotency:%s",  # hash: Idempotency-Key → id
    "waiting": "vf04:waiting:%s",  # zset: jobs that want a slot → since when
    "admitted": "vf04:admitted:%s",  # set: jobs that have one
    # The whole service.
    "waiting_owners": "vf04:waiting-owners",  # set
    "leases": "vf04:leases",  # zset: admitted jobs → when the lease lapses
    "tickets": f"rq:queue:{QUEUE}",  # RQ's own list of the tickets that no worker has taken yet
    "timers": "vf04:timers",  # zset: jobs that wait for `tell` → when to look at them anyway
    "ended": "vf04:ended",  # zset: id → when
    "outbox": "vf04:outbox",  # zset: jobs whose `notify` is still to be sent → when
    "workers": "vf04:workers",  # zset: worker → when it is taken for dead
    "slots": "vf04:slots",  # hash: worker → how many jobs it can hold
    "clock": "vf04:clock",  # hash: the last tick, and until when no lease may lapse
    "counters": "vf04:counters",  # hash: the figures behind /metrics
    # Channels. A message is only a hint to look again, so one that is lost costs a delay and no more.
    "news": "vf04:news",  # the id of a job that has new events or points
    "orders": "vf04:orders",  # the id of a job whose worker should look at its lease
    "told": "vf04:told",  # the id of a job that has new answers for its worker, or is asked for points
}
JOB_PARTS = tuple(name for name, template in TEMPLATES.items() if template.startswith(TEMPLATES["job"]))


def key(name: str, *parts: str) -> str:
    return TEMPLATES[name] % parts
