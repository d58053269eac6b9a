-- A worker that holds the job keeps its lease until the points in flight are in: they are paid for.

local id = args.id
if not among(get(id, 'state'), UNFINISHED) then return 'ended' end
if not change(id, 'pause') then unset(id, 'retrying', 'error') end
if get(id, 'holder') then call('PUBLISH', key.orders, id) else withdraw(id) end
return 'ok'
