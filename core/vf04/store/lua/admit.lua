-- Gives free slots to waiting jobs, and returns each one's id and token for RQ to deliver.
-- The owner with the fewest slots goes first. A job can't leave its slot while a request is out, perhaps for hours,
-- so the last slots are kept for owners who hold few.

local capacity = 0
for _, worker in ipairs(call('ZRANGEBYSCORE', key.workers, now, '+inf')) do
  capacity = capacity + tonumber(call('HGET', key.slots, worker))
end
local reserve = math.floor(capacity * args.reserved_share)
if capacity > 1 then reserve = math.max(reserve, 1) end
local few = math.ceil(reserve / 4)

local function next_in_line()
  local best
  for _, owner in ipairs(call('SMEMBERS', key.waiting_owners)) do
    local first = call('ZRANGE', key.waiting(owner), 0, 0, 'WITHSCORES')
    local held, since = call('SCARD', key.admitted(owner)), tonumber(first[2])
    if not best or held < best.held or (held == best.held and since < best.since) then
      best = {owner = owner, id = first[1], held = held, since = since}
    end
  end
  return best
end

local tickets = {}
for free = capacity - call('ZCARD', key.leases), 1, -1 do
  local job = next_in_line()
  if not job or (free <= reserve and job.held >= few) then break end
  withdraw(job.id)
  call('SADD', key.admitted(job.owner), job.id)
  call('ZADD', key.leases, now + args.ticket_ms, job.id)
  table.insert(tickets, {job.id, number(job.id, 'token')})
end
return tickets
