-- Keeps answers that arrive by `tell`, in any state. The first answer for a point stands.
-- Returns the state, how many were new, the ids that the job has not reached, and whether it now needs a worker.

local id, accepted, unknown = args.id, 0, {}
local first_id, last_id = number(id, 'first_id'), number(id, 'last_id')
for _, point in ipairs(args.ids) do
  local answer = next_blob()
  -- A point that is out may be past a budget that was lowered since. It is paid for, so it is kept.
  local was_out = call('ZSCORE', key.due(id), point) or call('HEXISTS', key.journal(id), point) == 1
  if point > last_id and not was_out then
    table.insert(unknown, point)
  elseif point >= first_id and call('HSETNX', key.journal(id), point, answer) == 1 then
    call('ZREM', key.due(id), point)
    accepted = accepted + 1
    local warning = args.warnings[tostring(point)]
    if warning and among(get(id, 'state'), UNFINISHED) then
      emit(id, warning)
      announce(id)
    end
  end
end

local wakes = false
if accepted > 0 then
  count('evaluations', accepted)
  if get(id, 'parked') then
    wakes = call('EXISTS', key.due(id)) == 0 or out_of_time(id) or args.start_is_undefined
    if wakes then wait_for_slot(id) else call('ZADD', key.timers, 'LT', now + args.progress_ms, id) end
  end
end
return {get(id, 'state'), accepted, unknown, wakes}
