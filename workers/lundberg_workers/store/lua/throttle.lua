-- Count one request of an API key. Returns 0, or the milliseconds until its minute is over.
local counter = named('requests', ARGV[1])
if tonumber(redis.call('GET', counter) or 0) >= tonumber(ARGV[2]) then
  return math.max(redis.call('PTTL', counter), 1)
end
if redis.call('INCR', counter) == 1 then redis.call('EXPIRE', counter, 60) end
return 0
