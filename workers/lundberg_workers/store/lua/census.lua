-- What is waiting, running and cached, which workers are up, and how jobs have ended.
return {
  redis.call('ZCARD', named('waiting', 'short')),
  redis.call('ZCARD', named('waiting', 'long')),
  redis.call('ZCARD', named('leases')),
  redis.call('HGET', named('cached-sizes'), 'total') or 0,
  redis.call('ZRANGE', named('workers'), now - ARGV[1], '+inf', 'BYSCORE'),
  redis.call('HGETALL', named('outcomes')),
}
