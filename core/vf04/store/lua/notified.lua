-- An attempt at a run's notification is over. With `delays_ms` it has failed, and is due again unless it was the last.
-- If the job has since ended again, the next notification is still owed.

local id = args.id
if tonumber(get(id, 'run')) ~= args.run then return end
if not args.delays_ms then
  call('ZREM', key.outbox, id)
else
  local delay = args.delays_ms[number(id, 'notify_tries')]
  if delay then call('ZADD', key.outbox, 'XX', now + math.max(delay, args.at_least_ms), id) end
end
