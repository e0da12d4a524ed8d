# The shared stack. Start it with `make up`, which first writes a random POSTGRES_PASSWORD to .env.
# Then make the first token: docker compose exec api mixwell admin add-user NAME --role admin
# Tokens need TLS on a network, so the API is published on loopback, for a proxy. Postgres and Redis are not published.

x-mixwell: &mixwell
  build: .
  init: true
  user: mixwell
  volumes:
    - compiled:/var/cache/mixwell

x-environment: &environment
  MIXWELL_DATABASE_URL: postgresql://mixwell:${POSTGRES_PASSWORD:?Run make up or set it in .env}@postgres:5432/mixwell
  MIXWELL_BROKER_URL: redis://redis:6379/0
  MIXWELL_LOG_FORMAT: json

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  migrate:
    <<: *mixwell
    command: ["mixwell", "migrate"]
    environment: *environment
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *mixwell
    command: ["mixwell", "serve"]
    environment:
      <<: *environment
      MIXWELL_HOST: 0.0.0.0
      MIXWELL_PORT: "8000"
      MIXWELL_SIGN_IN: "true"
      MIXWELL_API_PROCESSES: "${MIXWELL_API_PROCESSES:-2}"
      MIXWELL_SANDBOX_NICENESS: "10"
      MIXWELL_REQUESTS_PER_MINUTE: "${MIXWELL_REQUESTS_PER_MINUTE:-}"
      MIXWELL_QUOTA_CHAINS: "${MIXWELL_QUOTA_CHAINS:-}"
      MIXWELL_QUOTA_CPU_HOURS: "${MIXWELL_QUOTA_CPU_HOURS:-}"
      MIXWELL_QUOTA_GIGABYTES: "${MIXWELL_QUOTA_GIGABYTES:-}"
      MIXWELL_RETENTION_DAYS: "${MIXWELL_RETENTION_DAYS:-}"
    ports:
      - "127.0.0.1:${MIXWELL_PORT:-8000}:8000"
    depends_on: *after-migration
    restart: unless-stopped
    stop_grace_period: 35s # 5 for requests to end, and 20 for a write to a database that has gone
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8000/healthz", trust_env=False).raise_for_status()
      interval: 10s
      timeout: 10s
      start_period: 3m

  worker:
    <<: *mixwell
    command: ["mixwell", "worker"]
    environment:
      <<: *environment
      MIXWELL_WORKERS: ${MIXWELL_WORKERS:-2}
      MIXWELL_HEARTBEAT_FILE: /tmp/mixwell-heartbeat
    depends_on: *after-migration
    restart: unless-stopped
    stop_grace_period: 45s # 10 for time slices to end, and 20 for a write to a database that has gone
    healthcheck:
      test: ["CMD-SHELL", "find /tmp/mixwell-heartbeat -mmin -1 | grep -q ."]
      interval: 10s
      timeout: 5s
      start_period: 3m

  postgres:
    image: postgres:15
    user: postgres
    environment:
      POSTGRES_USER: mixwell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Run make up or set it in .env}
      POSTGRES_DB: mixwell
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped
    stop_grace_period: 120s # for its last checkpoint; if that is cut short, the next start replays the log
    healthcheck:
      # Over TCP, because the server that first sets up the database listens only on its socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "mixwell"]
      interval: 2s
      timeout: 5s
      retries: 30

  redis:
    image: redis:7
    user: redis
    # It holds only hints, which the API sends again if they are lost.
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    restart: unless-stopped
    stop_grace_period: 10s # it saves nothing
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      timeout: 5s
      retries: 30

volumes:
  compiled:
  postgres:
