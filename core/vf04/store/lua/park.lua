-- The job waits for `tell`, with no worker. With `offer`, its points can be had by `ask`.

return fenced(function(id)
  if order(id, args.token, args.revision) ~= 'go' then return wait_for_slot(id) end
  for _, point in ipairs(args.ids) do
    if call('HEXISTS', key.journal(id), point) == 1 then return wait_for_slot(id) end -- told in the meantime
  end
  if args.offer then offer(id, args.ids) end
  if args.on_demand and not get(id, 'dry') and call('EXISTS', key.askers(id)) == 1 then return wait_for_slot(id) end
  withdraw(id)
  unset(id, 'deaths')
  set(id, 'parked', 1)
  if args.wake_ms then call('ZADD', key.timers, now + args.wake_ms, id) end
end)
