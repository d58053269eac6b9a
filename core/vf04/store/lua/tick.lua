-- A worker's heartbeat. It renews that worker's leases, takes back any that have lapsed, and fires timers.
-- Returns whether jobs are waiting for a slot, whether notifications are due, and an order for each lease.

if args.slots > 0 then
  call('ZADD', key.workers, now + args.lease_ms, args.worker)
  call('HSET', key.slots, args.worker, args.slots)
else
  call('ZREM', key.workers, args.worker)
  call('HDEL', key.slots, args.worker)
end

local orders = {}
for index, lease in ipairs(args.leases) do
  local id, token, revision, is_harmless = unpack(lease)
  orders[index] = order(id, token, revision)
  if orders[index] ~= 'lost' then
    call('ZADD', key.leases, now + args.lease_ms, id)
    if is_harmless then unset(id, 'deaths') end
  end
end

-- After a silence the store itself may have been away. Its workers hold answers, so they get time to come back.
local grace = args.lease_ms / 2
if now - (tonumber(call('HGET', key.clock, 'tick')) or 0) > grace then call('HSET', key.clock, 'grace', now + grace) end
call('HSET', key.clock, 'tick', now)

if now >= tonumber(call('HGET', key.clock, 'grace')) then
  for _, id in ipairs(call('ZRANGEBYSCORE', key.leases, '-inf', now, 'LIMIT', 0, 1000)) do
    if not get(id, 'holder') and call('EXISTS', key.tickets) == 1 then -- its ticket may only be waiting its turn
      call('ZADD', key.leases, now + args.ticket_ms, id)
    else
      take_back(id, 'it stopped renewing its lease', tonumber(call('ZSCORE', key.leases, id)) - args.lease_ms)
    end
  end
  for _, worker in ipairs(call('ZRANGEBYSCORE', key.workers, '-inf', now)) do
    call('ZREM', key.workers, worker)
    call('HDEL', key.slots, worker)
  end
end

for _, id in ipairs(call('ZRANGEBYSCORE', key.timers, '-inf', now, 'LIMIT', 0, 1000)) do wait_for_slot(id) end

return {call('EXISTS', key.waiting_owners), call('ZCOUNT', key.outbox, '-inf', now), orders}
