# LUNDBERG_API_KEYS=$(openssl rand -hex 24) docker compose up --scale worker=3
x-lundberg: &lundberg
  build: .
  init: true
  restart: unless-stopped
  # Longer than the 20 s in which running jobs may finish.
  stop_grace_period: 30s
  depends_on:
    redis:
      condition: service_healthy

services:
  # No port is published: whoever reaches Redis can read every job.
  redis:
    image: redis:7
    command:
      [redis-server, --appendonly, "yes", --appendfsync, always, --save, "",
       --maxmemory, 2gb, --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  gateway:
    <<: *lundberg
    command: [lundberg, serve]
    environment:
      LUNDBERG_REDIS_URL: redis://redis:6379/0
      LUNDBERG_HOST: 0.0.0.0
      LUNDBERG_WORKERS: "0"
      LUNDBERG_API_KEYS: ${LUNDBERG_API_KEYS:?set it to one or more keys, separated by commas}
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 20s

  worker:
    <<: *lundberg
    command: [lundberg, worker]
    environment:
      LUNDBERG_REDIS_URL: redis://redis:6379/0
      LUNDBERG_WORKERS: "2"
    healthcheck:
      test: [CMD, lundberg, ping]
      interval: 60s
      start_period: 20s

volumes:
  redis-data:
