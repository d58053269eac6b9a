-- A worker turns a ticket into a lease. A job that may be killing its workers is left for a process of its own.

local id = args.id
local holder = get(id, 'holder')
if tonumber(get(id, 'token')) ~= args.token or (holder and holder ~= args.worker) then return {'stale'} end

call('ZADD', key.leases, now + args.lease_ms, id)
if args.max_deaths and number(id, 'deaths') > args.max_deaths[get(id, 'heavy') and 'heavy' or 'light'] then
  return {'suspect'}
end

if not holder then
  local waited, bucket = (now - number(id, 'waiting_since')) / 1000, 0
  while BUCKETS[bucket + 1] and BUCKETS[bucket + 1] < waited do bucket = bucket + 1 end
  count('queue_wait:' .. bucket, 1)
  count('queue_wait:sum', waited)
  set(id, 'holder', args.worker)
  change(id, 'start')
end
return {'held', now, running_ms(id)}
