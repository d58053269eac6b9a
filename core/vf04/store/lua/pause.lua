-- A worker that holds the job keeps its lease until the points in flight are in: they are paid for.

local id = args.id
if not among(get(id, 'state'), UNFINISHED) then return 'ended' end
if not change(id, 'pause') and get(id, 'retrying') then -- it will no longer go on by itself
  leave_state(id)
  enter_state(id, 'paused')
end
if get(id, 'holder') then hint(key.orders, id) else withdraw(id) end
return 'ok'
