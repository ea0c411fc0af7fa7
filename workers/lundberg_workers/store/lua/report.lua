-- Record progress. Returns -1 if the attempt should stop, else how many short computations are waiting.
local key, token, progress = unpack(ARGV)
if not holds(key, token) then return -1 end
local work = named('work', key)
if tonumber(progress) > tonumber(redis.call('HGET', work, 'progress') or 0) then
  redis.call('HSET', work, 'progress', progress)
end
return redis.call('ZCARD', named('waiting', 'short'))
