-- Keeps answers that arrive by `tell`, in any state. The first answer for a point stands.
-- Returns the state, how many were new, the ids that the job has not reached, the ids whose answers have another length
-- than the job's, that length, and whether it now needs a worker.

local id, accepted, unknown, misfits = args.id, 0, {}, {}
local state = get(id, 'state')
if not state then return false end

local first_id, last_id = number(id, 'first_id'), number(id, 'last_id')
for _, point in ipairs(args.ids) do
  local answer = next_blob()
  -- A point that is out may be past a budget that was lowered since. It is paid for, so it is kept.
  local was_out = call('ZSCORE', key.due(id), point) or call('HEXISTS', key.journal(id), point) == 1
  local is_open = (point >= first_id or call('HEXISTS', key.issued(id), point) == 1) and not is_answered(id, point)
  if point > last_id and not was_out then
    table.insert(unknown, point)
  elseif is_open and not has_the_jobs_length(id, answer) then
    table.insert(misfits, point)
  elseif is_open then
    keep(id, point, answer, timing_until_now(id, point))
    accepted = accepted + 1
    local warning = args.warnings[tostring(point)]
    if warning and among(state, UNFINISHED) then
      emit(id, warning)
      announce(id)
    end
  end
end

local wakes = false
if accepted > 0 then
  count('evaluations', accepted)
  save_durations(id)
  set(id, 'heard_at', now)
  unset(id, 'dry')
  if get(id, 'asynchronous') then
    wakes = rouse(id)
  elseif get(id, 'parked') then
    wakes = call('EXISTS', key.due(id)) == 0 or out_of_time(id) or args.start_is_undefined
    if wakes then wait_for_slot(id) else call('ZADD', key.timers, 'LT', now + args.progress_ms, id) end
  elseif call('EXISTS', key.due(id)) == 0 or args.start_is_undefined then
    hint(key.told, id)
  end
end
return {state, accepted, unknown, misfits, number(id, 'answer_bytes'), wakes and 1 or 0}
