-- Stores a new job, unless its Idempotency-Key names one already. The fields of a job's hash:
--
--   owner, number, created_at, started_at, ended_at, state, error, run, seq
--   spec, shown_spec, brief_spec, revision   JSON: whole, without secrets, and without arrays; a count of its changes
--   rule                                     JSON: the addresses that it may dial
--   progress, result, brief_result           JSON
--   idempotency_key, fingerprint             the header, and a hash of the body that came with it
--   token, holder, writes                    the fencing token, the worker that has it, and its last write's number
--   seized                                   the token that the API last took, to cancel it
--   waiting_since, parked, retrying          it wants a slot; it waits for `tell`; it waits for its objective
--   deaths, death                            workers lost since the last new answer, and how the last one ended
--   heavy                                    it runs an operator's code, or takes much memory: it could kill a worker
--   commits                                  how many there have been
--   resumed                                  it was resumed after an end, and has no checkpoint since
--   ran_ms, running_since, max_ms            running time, and its limit
--   first_id, last_id                        the pending batch's first point; the last point that may be evaluated
--   coordinate_bytes                         of coordinates and outputs, stored so far
--   thinned, outputs_thinned                 some probes' coordinates were not kept; some outputs were not
--   answer_bytes                             the length of every answer that has a value
--   asynchronous, dry                        it has that option; its solver has no point to give until an answer comes
--   was_asynchronous                         1 if its checkpoint was made under that option
--   durations, waiting                       JSON: the newest answers' seconds; the time that it has lost to waiting
--   heard_at                                 when an evaluator last called `ask` or `tell`, to within a few seconds
--   notify, notify_tries                     it has a `notify` URL; attempts at it since the job ended

local id, owner = args.id, args.owner

local known = args.idempotency_key and call('HGET', key.idempotency(owner), args.idempotency_key)
if known then return {get(known, 'fingerprint') == args.fingerprint and 'ok' or 'mismatch', known} end
if unfinished(owner) >= args.max_unfinished then return {'too_many', id} end

call('SET', key.format, FORMAT, 'NX')
local job_number = call('HINCRBY', key.counters, 'submitted', 1)
set(id, 'owner', owner, 'number', job_number, 'created_at', now, 'run', 1, 'revision', 0)
for field, value in pairs(args.fields) do set(id, field, value) end
if args.has_warm_start then call('SET', key.warm_start(id), next_blob()) end
if args.idempotency_key then
  set(id, 'idempotency_key', args.idempotency_key, 'fingerprint', args.fingerprint)
  call('HSET', key.idempotency(owner), args.idempotency_key, id)
end
call('ZADD', key.jobs(owner), job_number, id)
enter_state(id, 'queued')
wait_for_slot(id)
return {'ok', id}
