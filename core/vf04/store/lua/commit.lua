-- Stores the solver's new steps or its whole state, and moves the answers that it has taken in from the journal to the
-- evaluations.

local function forget(id, point)
  for _, part in ipairs({'journal', 'timings', 'handouts'}) do call('HDEL', key[part](id), point) end
end

-- A failover may have lost the steps that these follow. The job then goes on from what the store does have.
local is_new = order(args.id, args.token) ~= 'lost' and number(args.id, 'writes') < args.write
if is_new and number(args.id, 'commits') ~= args.commits then wait_for_slot(args.id) end

return fenced(function(id)
  if args.ids then note_news(id) end
  add(id, 'commits', 1)
  if args.has_state then
    call('SET', key.checkpoint(id), next_blob())
    call('UNLINK', key.steps(id), key.pieces(id))
  end
  if args.has_steps then call('RPUSH', key.steps(id), next_blob()) end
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
  journal(id, args.unjournalled)
end)
