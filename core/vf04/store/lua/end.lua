-- Ends a run. Its `result` event comes last, and is null if it failed.

return fenced(function(id)
  change(id, args.change, args.error)
  withdraw(id)
  set(id, 'ended_at', now)
  if args.result then set(id, 'result', args.result, 'brief_result', args.brief_result) end
  if args.has_draws then set(id, 'draws', next_blob()) end -- the posterior's, a row for each
  for _, point in ipairs(args.forget or {}) do
    call('HDEL', key.journal(id), point)
    call('HDEL', key.timings(id), point)
  end
  if args.restart then
    for _, part in ipairs({'checkpoint', 'steps', 'pieces', 'issued', 'answers', 'due', 'out'}) do
      call('UNLINK', key[part](id))
    end
    unset(id, 'first_id', 'last_id')
  end
  emit(id, '{"type":"result",' .. state_fields(id) .. ',"result":' .. (args.event_result or args.result or 'null') .. '}')
  call('ZADD', key.ended, now, id)
  if get(id, 'notify') then
    unset(id, 'notify_tries')
    call('ZADD', key.outbox, now, id)
    hint(key.orders, id)
  end
end)
