-- Stands before every script: its arguments, the store's clock, and the few moves that all changes are made of.

local call = redis.call
local args = cjson.decode(ARGV[1])
local clock = call('TIME')
local exact_now = clock[1] * 1000 + clock[2] / 1000
local now = math.floor(exact_now)

local blobs_read = 1
local function next_blob()
  blobs_read = blobs_read + 1
  return ARGV[blobs_read]
end

local function get(id, field) return call('HGET', key.job(id), field) end
local function number(id, field) return tonumber(get(id, field)) or 0 end
local function set(id, ...) call('HSET', key.job(id), ...) end
local function unset(id, ...) call('HDEL', key.job(id), ...) end
local function add(id, field, amount) return call('HINCRBY', key.job(id), field, amount) end
local function count(name, amount) call('HINCRBYFLOAT', key.counters, name, amount) end

local function among(value, values)
  for _, candidate in ipairs(values) do
    if candidate == value then return true end
  end
  return false
end

local function unfinished(owner)
  local total = 0
  for _, state in ipairs(UNFINISHED) do total = total + call('ZCARD', key.jobs_in(state, owner)) end
  return total
end

-- Events and states

-- `body` is a JSON object. Numbering it here, inside the write that causes it, leaves no gap and no repeat.
local function emit(id, body)
  local seq = add(id, 'seq', 1)
  call('XADD', key.events(id), seq .. '-0', 'run', get(id, 'run'), 'time', now, 'body', body)
end

-- Lua does not roll back, so a hint that is refused must not stop the write that it is part of.
local function hint(channel, id) redis.pcall('PUBLISH', channel, id) end
local function announce(id) hint(key.news, id) end

local function state_fields(id)
  return '"state":"' .. get(id, 'state') .. '","error":' .. cjson.encode(get(id, 'error') or cjson.null)
end

local function running_ms(id)
  local since = tonumber(get(id, 'running_since'))
  return number(id, 'ran_ms') + (since and math.max(now - since, 0) or 0)
end

local function out_of_time(id)
  local limit = tonumber(get(id, 'max_ms'))
  return limit ~= nil and running_ms(id) >= limit
end

local function leave_state(id)
  local state = get(id, 'state')
  call('ZREM', key.jobs_in(state, get(id, 'owner')), id)
  count('jobs:' .. state, -1)
  set(id, 'ran_ms', running_ms(id))
  unset(id, 'running_since', 'error', 'retrying')
end

local function enter_state(id, state, error)
  set(id, 'state', state)
  if error then set(id, 'error', error) end
  if state == 'running' then
    set(id, 'running_since', now)
    call('HSETNX', key.job(id), 'started_at', now)
  end
  call('ZADD', key.jobs_in(state, get(id, 'owner')), get(id, 'number'), id)
  count('jobs:' .. state, 1)
  emit(id, '{"type":"state",' .. state_fields(id) .. '}')
  announce(id)
end

-- Applies a row of the table in jobs/states.py, and says whether it applied.
local function change(id, name, error)
  local from, to = unpack(CHANGES[name])
  if not among(get(id, 'state'), from) then return false end
  leave_state(id)
  enter_state(id, to, error)
  return true
end

-- `retrying` marks a job that is paused only until its objective is back.
local function should_work(id)
  local state = get(id, 'state')
  return state == 'queued' or state == 'running' or get(id, 'retrying') ~= false
end

-- Slots and leases

-- Takes the job out of every queue, and from its worker: with a new token, that worker's writes are refused.
local function withdraw(id)
  local owner = get(id, 'owner')
  add(id, 'token', 1)
  if get(id, 'holder') then -- its requests end with its lease, but points that are to arrive by `tell` stay out
    for _, point in ipairs(call('ZRANGE', key.out(id), 0, -1)) do
      if not call('ZSCORE', key.due(id), point) then call('ZREM', key.out(id), point) end
    end
  end
  unset(id, 'holder', 'writes', 'parked')
  call('ZREM', key.leases, id)
  call('ZREM', key.timers, id)
  call('SREM', key.admitted(owner), id)
  call('ZREM', key.waiting(owner), id)
  if call('EXISTS', key.waiting(owner)) == 0 then call('SREM', key.waiting_owners, owner) end
end

local function revoke(id)
  if get(id, 'holder') then hint(key.orders, id) end
  withdraw(id)
end

local function wait_for_slot(id)
  withdraw(id)
  if not should_work(id) then return end
  local owner = get(id, 'owner')
  call('ZADD', key.waiting(owner), clock[1] * 1000000 + clock[2], id)
  call('SADD', key.waiting_owners, owner)
  set(id, 'waiting_since', now)
end

-- Has a worker look at an asynchronous job. Returns whether it must be given one for that.
local function rouse(id)
  local is_parked = get(id, 'parked') ~= false
  if is_parked then wait_for_slot(id) else hint(key.told, id) end
  return is_parked
end

-- The job's worker is gone. `alive_until` is when it was last heard of: the time since was not running time.
local function take_back(id, cause, alive_until)
  if get(id, 'holder') then
    add(id, 'deaths', 1)
    set(id, 'death', cause)
    count('takeovers', 1)
    if get(id, 'running_since') then add(id, 'running_since', math.max(now - alive_until, 0)) end
    change(id, 'requeue')
  end
  wait_for_slot(id)
end

-- What the holder of a lease is to do: go on, or send no more points and hand the job back.
local function order(id, token, revision)
  if tonumber(get(id, 'token')) ~= token then return 'lost' end
  local outdated = type(revision) == 'number' and revision ~= number(id, 'revision')
  return (outdated or not should_work(id)) and 'drain' or 'go'
end

-- Runs a worker's write if its token is still the job's, and only once, though a lost reply makes it be sent again.
local function fenced(write)
  local id = args.id
  if tonumber(get(id, 'token')) == args.token and number(id, 'writes') < args.write then
    set(id, 'writes', args.write)
    if args.progress then set(id, 'progress', args.progress) end
    if args.has_best_outputs then call('SET', key.best_outputs(id), next_blob()) end
    for name, amount in pairs(args.counts) do count(name, amount) end
    for _, body in ipairs(args.events or {}) do emit(id, body) end
    if args.events and #args.events > 0 then announce(id) end
    write(id)
  end
  return order(id, args.token, args.revision)
end
