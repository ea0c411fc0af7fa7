-- End one caller's job. A computation stops only when no other job wants it.
local id, owner = unpack(ARGV)
local job = named('job', id)
local found, format, status, size = unpack(redis.call('HMGET', job, 'owner', 'format', 'status', 'size'))
if found ~= owner or tonumber(format) > FORMAT or status ~= 'queued' then return end
for index = 0, size - 1 do
  local key = redis.call('HGET', job, 'key:' .. index)
  if key then
    redis.call('SREM', named('watchers', key), id .. ' ' .. index)
    if redis.call('EXISTS', named('watchers', key)) == 0 then drop_work(key) end
  end
  redis.call('HDEL', job, 'key:' .. index, 'result:' .. index)
end
end_job(id, 'cancelled')
