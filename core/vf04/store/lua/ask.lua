-- Hands out points that nobody has, or whose lease has run out. An asynchronous job has its points made on demand, so
-- what is still lacking is noted under the `asker`'s name, for the worker to see.
-- Returns the state, each point's id and bytes, the renewed points that no longer matter, whether the worker may have
-- more in a moment, and whether the job now needs a worker.

local id, points, unwanted = args.id, {}, {}
local state = get(id, 'state')
if not state then return {false, points, unwanted, 0, 0} end
if now - number(id, 'heard_at') > args.heard_ms then set(id, 'heard_at', now) end -- seldom, as a write waits for the disk

for _, point in ipairs(args.renew) do
  if not call('ZSCORE', key.due(id), point) then
    table.insert(unwanted, point)
  elseif args.is_first then
    call('ZADD', key.due(id), now + args.lease_ms, point)
  end
end

local is_open = args.count > 0 and state == 'running' and not out_of_time(id)
if is_open then
  local first_id, size = number(id, 'first_id'), args.point_bytes
  for _, point in ipairs(call('ZRANGEBYSCORE', key.due(id), '-inf', now, 'LIMIT', 0, args.count)) do
    call('ZADD', key.due(id), now + args.lease_ms, point)
    call('ZADD', key.out(id), exact_now, point)
    local offset = (point - first_id) * size
    local x = offset < 0 and call('HGET', key.issued(id), point)
    table.insert(points, {point, x or call('GETRANGE', key.points(id), offset, offset + size - 1)})
  end
end

local is_pending, needs_worker = false, false
if get(id, 'asynchronous') and is_open and #points < args.count then
  call('HSET', key.askers(id), args.asker, cjson.encode({args.count - #points, now + args.asker_ms}))
  is_pending = not get(id, 'dry')
  needs_worker = is_pending and rouse(id)
else
  call('HDEL', key.askers(id), args.asker)
end
return {state, points, unwanted, is_pending and 1 or 0, needs_worker and 1 or 0}
