-- Takes the notifications that are due. Each stays in the outbox, due again later, until it is known to be sent.

local taken = {}
for _, id in ipairs(call('ZRANGEBYSCORE', key.outbox, '-inf', now, 'LIMIT', 0, 50)) do
  local tries = add(id, 'notify_tries', 1)
  local delay = args.delays_ms[tries]
  if delay then call('ZADD', key.outbox, now + args.attempt_ms + delay, id) else call('ZREM', key.outbox, id) end
  table.insert(taken, id)
end
return taken
