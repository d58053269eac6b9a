-- A worker takes no more jobs. With a `cause` it is known to be dead, so its jobs need not wait for their leases.

call('ZREM', key.workers, args.worker)
call('HDEL', key.slots, args.worker)
if args.cause then
  for _, id in ipairs(call('ZRANGE', key.leases, 0, -1)) do
    if get(id, 'holder') == args.worker then take_back(id, args.cause, now) end
  end
end
