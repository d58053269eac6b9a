-- Removes all of a job's data. With `kept_ms`, does so for the jobs that ended longer ago than that.

local function delete(id)
  local owner, idempotency_key = get(id, 'owner'), get(id, 'idempotency_key')
  if not owner then return end
  revoke(id)
  leave_state(id)
  if idempotency_key then call('HDEL', key.idempotency(owner), idempotency_key) end
  for _, index in ipairs({key.jobs(owner), key.ended, key.outbox}) do call('ZREM', index, id) end
  for _, part in ipairs(JOB_PARTS) do call('UNLINK', key[part](id)) end
  announce(id)
end

local ids = args.id and {args.id} or call('ZRANGEBYSCORE', key.ended, '-inf', now - args.kept_ms, 'LIMIT', 0, 200)
for _, id in ipairs(ids) do delete(id) end
