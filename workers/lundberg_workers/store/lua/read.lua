-- A job's fields. While it is open they leave out its items, and add how far it has come.
local id, owner = unpack(ARGV)
local job = named('job', id)
if redis.call('HGET', job, 'owner') ~= owner then return {} end
local format, status, size, remaining = unpack(redis.call('HMGET', job, 'format', 'status', 'size', 'remaining'))
if tonumber(format) > FORMAT then return {'format', format} end
if status ~= 'queued' then
  -- Nothing else runs while a script does, so large results are left to be read piece by piece.
  if tonumber(redis.call('HGET', job, 'bytes') or 0) > 2 ^ 22 then return {'format', format, 'large', 1} end
  return redis.call('HGETALL', job)
end

local done = size - remaining
if done > 0 and redis.call('HEXISTS', job, 'started_at') == 1 then status = 'running' end
for index = 0, size - 1 do
  local key = redis.call('HGET', job, 'key:' .. index)
  if key then
    local token, progress = unpack(redis.call('HMGET', named('work', key), 'token', 'progress'))
    if token then status = 'running' end
    done = done + (progress or 0)
  end
end
local reply = {'status', status, 'progress', tostring(done / size)}
for _, field in ipairs({'format', 'path', 'created_at', 'started_at'}) do
  local value = redis.call('HGET', job, field)
  if value then
    reply[#reply + 1] = field
    reply[#reply + 1] = value
  end
end
return reply
