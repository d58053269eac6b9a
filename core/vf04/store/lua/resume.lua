-- Goes on from the checkpoint, with a changed spec if there are `fields`.

local id = args.id
if tonumber(get(id, 'revision')) ~= args.revision then return 'changed' end

if among(get(id, 'state'), ENDED) then
  if unfinished(get(id, 'owner')) >= args.max_unfinished then return 'too_many' end
  add(id, 'run', 1)
  set(id, 'resumed', 1)
  unset(id, 'ended_at', 'result', 'brief_result', 'draws', 'deaths')
  call('ZREM', key.ended, id)
  call('ZREM', key.outbox, id)
elseif get(id, 'state') ~= 'paused' and not args.fields then
  return 'ok'
end

unset(id, 'dry')
if args.fields then
  unset(id, 'max_ms', 'asynchronous')
  for field, value in pairs(args.fields) do set(id, field, value) end
  add(id, 'revision', 1)
end
if args.moved then -- what is out at the old URL is not waited for
  revoke(id)
  call('UNLINK', key.due(id), key.handouts(id), key.out(id))
end

if get(id, 'holder') then
  change(id, 'continue')
  hint(key.orders, id)
else
  change(id, 'resume')
  wait_for_slot(id)
end
return 'ok'
