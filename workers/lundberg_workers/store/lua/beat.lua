-- Record a worker's heartbeat.
redis.call('ZADD', named('workers'), now, ARGV[1])
