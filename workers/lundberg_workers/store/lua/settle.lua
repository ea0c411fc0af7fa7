-- End one attempt. Returns 1 if the process was still on it, else 0.
local worker, pid, key, token, verdict, body, most_attempts = unpack(ARGV)
local hold = redis.call('HGET', named('holds', worker), pid)
local running = hold and cjson.decode(hold).token == token
if running then redis.call('HDEL', named('holds', worker), pid) end

if holds(key, token) then
  if verdict == 'succeeded' then
    end_work(key, 'result', body)
  elseif verdict == 'failed' then
    end_work(key, 'error', body)
  elseif verdict == 'lost' then
    lose(key, most_attempts, body)
  else
    if verdict == 'demoted' then redis.call('HSET', named('work', key), 'lane', 'long') end
    requeue(key)
  end
end
return running and 1 or 0
