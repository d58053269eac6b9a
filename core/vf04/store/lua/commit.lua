-- Replaces the checkpoint, and moves the answers that it has taken in from the journal to the evaluations.

local function forget(id, point)
  for _, part in ipairs({'journal', 'timings', 'handouts'}) do call('HDEL', key[part](id), point) end
end

local function replace_pieces(id)
  if #args.pieces == 0 then return call('UNLINK', key.pieces(id)) end
  local is_used = {}
  for _, name in ipairs(args.pieces) do is_used[name] = true end
  for _, name in ipairs(cjson.decode(call('HGET', key.pieces(id), 'order') or '[]')) do
    if not is_used[name] then call('HDEL', key.pieces(id), name) end
  end
  for _, name in ipairs(args.new_pieces) do call('HSET', key.pieces(id), name, next_blob()) end
  call('HSET', key.pieces(id), 'order', cjson.encode(args.pieces))
end

-- A failover may have lost a piece that the worker counts on. The job then goes on from what the store does have.
for _, name in ipairs(args.old_pieces) do
  if order(args.id, args.token) ~= 'lost' and call('HEXISTS', key.pieces(args.id), name) == 0 then
    wait_for_slot(args.id)
  end
end

return fenced(function(id)
  call('SET', key.checkpoint(id), next_blob())
  replace_pieces(id)
  call('SET', key.points(id), next_blob())
  if #args.closed > 0 then
    if call('EXISTS', key.issued(id)) == 0 then
      call('UNLINK', key.journal(id), key.timings(id), key.handouts(id), key.due(id), key.out(id))
    else -- the journal may also hold late answers, from when the job was asynchronous
      for point = number(id, 'first_id'), args.closed[#args.closed] do forget(id, point) end
      for _, point in ipairs(call('ZRANGE', key.due(id), 0, -1)) do abandon(id, point) end
    end
    unset(id, 'deaths')
  end
  for field, value in pairs(args.fields) do set(id, field, value) end
  unset(id, 'resumed')

  for _, last_id in ipairs(args.closed) do
    call('XADD', key.evaluations(id), last_id .. '-0',
      'answers', next_blob(), 'timings', next_blob(), 'kept', next_blob(), 'x', next_blob())
  end
  for _, point in ipairs(args.issued) do call('HSET', key.issued(id), point, next_blob()) end
  for _, point in ipairs(args.singles) do
    call('HSETNX', key.answers(id), point, next_blob())
    forget(id, point)
  end
  for _, point in ipairs(args.outputs) do call('HSETNX', key.outputs(id), point, next_blob()) end
  journal(id, args.ids)
end)
