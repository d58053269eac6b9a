-- Keeps answers as they arrive, and notes the points that the objective has promised to `tell` later.

return fenced(function(id)
  journal(id, args.ids)
  for _, promise in ipairs(args.promised) do
    local point, within_ms = unpack(promise)
    if call('HEXISTS', key.journal(id), point) == 0 then
      call('ZADD', key.due(id), now + within_ms, point)
      call('HINCRBY', key.handouts(id), point, 1)
    end
  end
  if #args.ids + #args.promised > 0 and get(id, 'retrying') then change(id, 'continue') end
end)
