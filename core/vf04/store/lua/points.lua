-- Stands before every script, after common.lua: the moves of a point, from going out to having an answer.

local RECENT = 16 -- durations that are kept, to tell when a point is late

local function is_answered(id, point)
  return call('HEXISTS', key.journal(id), point) == 1 or call('HEXISTS', key.answers(id), point) == 1
end

local function is_defined(answer)
  local f = struct.unpack('<d', answer)
  return f == f
end

-- A fit with no data learns the number of its outputs from its first answer.
local answer_bytes
local function has_the_jobs_length(id, answer)
  if not is_defined(answer) then return true end
  if not answer_bytes then
    call('HSETNX', key.job(id), 'answer_bytes', #answer)
    answer_bytes = number(id, 'answer_bytes')
  end
  return #answer == answer_bytes
end

local function timing_since(started_ms)
  return struct.pack('<dd', started_ms / 1000, math.max(exact_now - started_ms, 0) / 1000)
end

local function timing_until_now(id, point)
  local started_ms = call('ZSCORE', key.out(id), point)
  if started_ms then return timing_since(started_ms) end
  local abandoned = call('HGET', key.abandoned(id), point)
  return abandoned and timing_since(1000 * struct.unpack('<d', abandoned))
end

local function durations_of(id) return cjson.decode(get(id, 'durations') or '[]') end

local new_durations = {}
local function save_durations(id)
  if #new_durations == 0 then return end
  local all = durations_of(id)
  for _, duration in ipairs(new_durations) do table.insert(all, duration) end
  set(id, 'durations', cjson.encode({unpack(all, math.max(#all - RECENT + 1, 1))}))
  new_durations = {}
end

local function keep(id, point, answer, timing)
  call('HSET', key.journal(id), point, answer)
  call('ZREM', key.due(id), point)
  call('ZREM', key.out(id), point)
  if not timing then return end
  call('HSET', key.timings(id), point, timing)
  local _, duration = struct.unpack('<dd', timing)
  if duration == duration and is_defined(answer) then table.insert(new_durations, duration) end
end

-- Writes an answer and its timing from the blobs for each of `ids`, unless one has arrived by `tell`.
local function journal(id, ids)
  for _, point in ipairs(ids) do
    local answer, timing = next_blob(), next_blob()
    if not is_answered(id, point) and has_the_jobs_length(id, answer) then keep(id, point, answer, timing) end
  end
  if #ids > 0 then unset(id, 'deaths') end
  save_durations(id)
end

-- Nobody waits for this run of the point any more. Its answer is still taken if it comes.
local function abandon(id, point)
  local started_ms = call('ZSCORE', key.out(id), point)
  if started_ms and call('HEXISTS', key.issued(id), point) == 1 then
    call('HSET', key.abandoned(id), point, timing_since(started_ms))
  end
  call('ZREM', key.out(id), point)
  call('ZREM', key.due(id), point)
end

-- Lets `ask` hand out these points, in this order, and gives up the others. A point of the pending batch that somebody
-- holds is left with them: it is only past a limit that was lowered.
local function offer(id, ids)
  local is_wanted, first_id = {}, number(id, 'first_id')
  for _, point in ipairs(ids) do is_wanted[point] = true end
  local due = call('ZRANGE', key.due(id), 0, -1, 'WITHSCORES')
  for index = 1, #due, 2 do
    local point, is_held = tonumber(due[index]), tonumber(due[index + 1]) > now
    if not is_wanted[point] and (point < first_id or not is_held) then abandon(id, point) end
  end
  for rank, point in ipairs(ids) do
    if not is_answered(id, point) then call('ZADD', key.due(id), 'NX', rank, point) end
  end
  announce(id)
end

-- What a worker has seen since its last write: answers, requests that are out, and promises to `tell`.
local function note_news(id)
  journal(id, args.ids)
  for _, flight in ipairs(args.flights or {}) do
    local point, started_ms = unpack(flight)
    if started_ms == cjson.null then
      abandon(id, point)
    elseif not is_answered(id, point) then
      call('ZADD', key.out(id), started_ms, point)
    end
  end
  for _, promise in ipairs(args.promised) do
    local point, within_ms, started_ms = unpack(promise)
    if not is_answered(id, point) then
      call('ZADD', key.due(id), now + within_ms, point)
      call('HINCRBY', key.handouts(id), point, 1)
    elseif started_ms ~= cjson.null and call('HEXISTS', key.journal(id), point) == 1 then -- the `tell` beat its 202
      call('HSETNX', key.timings(id), point, timing_since(started_ms))
    end
  end
  if #args.ids + #args.promised > 0 and get(id, 'retrying') then change(id, 'continue') end
end
