-- Keeps answers as they arrive. It also notes which points are out, and which the objective has promised to `tell`.

return fenced(function(id)
  journal(id, args.ids)
  for _, flight in ipairs(args.flights or {}) do
    local point, started_ms = unpack(flight)
    if started_ms == cjson.null then
      abandon(id, point)
    elseif not is_answered(id, point) then
      call('ZADD', key.out(id), started_ms, point)
    end
  end
  for _, promise in ipairs(args.promised) do
    local point, within_ms, started_ms = unpack(promise)
    if not is_answered(id, point) then
      call('ZADD', key.due(id), now + within_ms, point)
      call('HINCRBY', key.handouts(id), point, 1)
    elseif started_ms ~= cjson.null and call('HEXISTS', key.journal(id), point) == 1 then -- the `tell` beat its 202
      call('HSETNX', key.timings(id), point, timing_since(started_ms))
    end
  end
  if #args.ids + #args.promised > 0 and get(id, 'retrying') then change(id, 'continue') end
end)
