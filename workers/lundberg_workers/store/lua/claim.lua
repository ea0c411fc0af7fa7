-- Lease the first computation of a lane to one process, and return its fields.
local lane, worker, pid, token, lease = unpack(ARGV)
local held = named('holds', worker)

-- A process that asks again has not heard the reply to its last claim, so it gets the same one.
local earlier = redis.call('HGET', held, pid)
local hold = earlier and cjson.decode(earlier)
if not (hold and holds(hold.key, hold.token)) then
  local key = redis.call('ZPOPMIN', named('waiting', lane))[1]
  if not key then
    redis.call('HDEL', held, pid)
    return {}
  end
  local request_id = redis.call('HGET', named('work', key), 'request_id') or ''
  hold = {key = key, token = token, request_id = request_id, since = now}
  redis.call('HSET', named('work', key), 'token', token, 'key', key)
  redis.call('HSET', held, pid, cjson.encode(hold))
  each_watcher(key, function(id) redis.call('HSETNX', named('job', id), 'started_at', now) end)
end
redis.call('ZADD', named('leases'), now + lease, hold.key)
redis.call('EXPIRE', held, 86400)
return redis.call('HGETALL', named('work', hold.key))
