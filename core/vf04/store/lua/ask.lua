-- Hands out points that nobody has, or whose lease has run out. Returns the state, and each point's id and bytes.

local id, points = args.id, {}
local state = get(id, 'state')
for _, point in ipairs(args.renew) do call('ZADD', key.due(id), 'XX', now + args.lease_ms, point) end
if args.count > 0 and state == 'running' and not out_of_time(id) then
  local first_id, size = number(id, 'first_id'), args.point_bytes
  for _, point in ipairs(call('ZRANGEBYSCORE', key.due(id), '-inf', now, 'LIMIT', 0, args.count)) do
    call('ZADD', key.due(id), now + args.lease_ms, point)
    local offset = (point - first_id) * size
    table.insert(points, {point, call('GETRANGE', key.points(id), offset, offset + size - 1)})
  end
end
return {state, points}
