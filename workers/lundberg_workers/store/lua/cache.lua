-- Keep an answer, and drop the expired and then the oldest until the cache is within its size.
-- Redis's own eviction cannot do this: it would drop jobs and queues as well.
local key, answer, seconds, most_bytes = unpack(ARGV)
local order, sizes = named('cached'), named('cached-sizes')
local BOOKKEEPING_BYTES = 400

local function drop(old)
  redis.call('HINCRBY', sizes, 'total', 0 - (redis.call('HGET', sizes, old) or 0))
  redis.call('HDEL', sizes, old)
  redis.call('ZREM', order, old)
  redis.call('UNLINK', named('cache', old))
end

local size = #answer + BOOKKEEPING_BYTES
if size > tonumber(most_bytes) then return end
drop(key)
for _, old in ipairs(redis.call('ZRANGE', order, '-inf', now, 'BYSCORE', 'LIMIT', 0, 100)) do drop(old) end
while redis.call('HGET', sizes, 'total') + size > tonumber(most_bytes) do
  local oldest = redis.call('ZRANGE', order, 0, 0)[1]
  if not oldest then break end
  drop(oldest)
end
redis.call('SET', named('cache', key), answer, 'EX', seconds)
redis.call('ZADD', order, now + 1000 * seconds, key)
redis.call('HSET', sizes, key, size)
redis.call('HINCRBY', sizes, 'total', size)
