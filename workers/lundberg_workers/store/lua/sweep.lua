-- Take back lapsed leases, and fail what has waited too long for any worker. Returns the keys taken back.
local most_attempts, lost_problem, silence, patience, unserved_problem = unpack(ARGV)
local lapsed = redis.call('ZRANGE', named('leases'), '-inf', now, 'BYSCORE', 'LIMIT', 0, 1000)
for _, key in ipairs(lapsed) do lose(key, most_attempts, lost_problem) end

redis.call('ZREMRANGEBYSCORE', named('workers'), '-inf', now - silence)
if redis.call('EXISTS', named('workers')) == 0 then
  for _, lane in ipairs({'short', 'long'}) do
    local overdue = redis.call('ZRANGE', named('waiting', lane), '-inf', now - patience, 'BYSCORE', 'LIMIT', 0, 1000)
    for _, key in ipairs(overdue) do end_work(key, 'error', unserved_problem) end
  end
end
return lapsed
