-- For each running job, what it is waiting for, as JSON. `Wait` in notices.py lists the fields.

local function wait_of(id)
  local heard_at = math.max(number(id, 'heard_at'), tonumber(get(id, 'running_since')) or now)
  local wait = {is_out = false, silence = (now - heard_at) / 1000}
  if get(id, 'durations') then wait.durations = durations_of(id) end
  local out = call('ZRANGE', key.out(id), 0, -1, 'WITHSCORES')
  for index = 1, #out, 2 do
    local due = tonumber(call('ZSCORE', key.due(id), out[index]))
    wait.is_out = not due or due > now
    if wait.is_out or not wait.point then
      wait.point, wait.age = tonumber(out[index]), (now - out[index + 1]) / 1000
      wait.lease_left = due and (due - now) / 1000
    end
    if wait.is_out then break end
  end
  if #out > 0 then wait.newest_age = (now - out[#out]) / 1000 end
  wait.point = wait.point or tonumber(call('ZRANGE', key.due(id), 0, 0)[1])
  return wait
end

local waits = {}
for index, id in ipairs(args.ids) do waits[index] = cjson.encode(wait_of(id)) end
return waits
