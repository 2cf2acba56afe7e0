# twlink on one Linux machine. Copy .env.example to .env first; docs/deployment.md explains the rest.
name: twlink

x-twlink: &twlink
  build: .
  # Lines dial from fixed addresses and ports, feeds join multicast groups, and SFTP and TDCC admit
  # known addresses. The web service needs its callers' own addresses, to throttle logins.
  network_mode: host
  # Any TWLINK_ variable in it reaches every service.
  env_file: .env
  environment:
    DATABASE_URL: postgresql://twlink:${POSTGRES_PASSWORD:?Set it in .env}@127.0.0.1:${POSTGRES_PORT:-5432}/twlink
    REDIS_URL: redis://:${REDIS_PASSWORD:?Set it in .env}@127.0.0.1:${REDIS_PORT:-6379}/0
    # The keys are generated here, by whichever service starts first.
    TWLINK_DATA: /data
  volumes:
    - data:/data
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}
  restart: unless-stopped
  init: true
  # Time for a worker to hand its lines back.
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local

x-checked: &checked
  interval: 15s
  timeout: 10s
  retries: 2
  # An upgrade's migrations come first.
  start_period: 2m

services:
  postgres:
    image: postgres:16-bookworm
    # A failed statement would be logged with its values.
    command:
      - postgres
      - --shared_buffers=512MB
      - --max_wal_size=2GB
      - --max_connections=200
      - --log_min_error_statement=panic
      - --log_error_verbosity=terse
    environment:
      POSTGRES_USER: twlink
      POSTGRES_DB: twlink
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
      POSTGRES_INITDB_ARGS: --auth-host=scram-sha-256 --encoding=UTF8 --no-locale
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    volumes:
      - postgres:/var/lib/postgresql/data
    shm_size: 256m
    healthcheck:
      <<: *checked
      # By TCP, since the server that sets up a new database listens on its socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=twlink]
      interval: 5s
    restart: unless-stopped
    stop_grace_period: 1m
    logging: *logging

  redis:
    image: redis:7-bookworm
    user: redis
    # On standard input, as a command line would show the password to every local user.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        requirepass "$$REDISCLI_AUTH"
        save ""
        END
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set it in .env}
    ports:
      - 127.0.0.1:${REDIS_PORT:-6379}:6379
    healthcheck:
      <<: *checked
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
    restart: unless-stopped
    logging: *logging

  web:
    <<: *twlink
    command: [twlink, service, web, &host "--host=${WEB_HOST:-127.0.0.1}", &port "--port=${WEB_PORT:-8000}"]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, web, *host, *port]

  lines-1:
    <<: *twlink
    command: [twlink, service, lines-1]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, lines-1]

  lines-2:
    <<: *twlink
    command: [twlink, service, lines-2]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, lines-2]

  blotter:
    <<: *twlink
    command: [twlink, service, blotter]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, blotter]

  feeds:
    <<: *twlink
    command: [twlink, service, feeds]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, feeds]

  jobs:
    <<: *twlink
    command: [twlink, service, jobs]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, jobs]

  beat:
    <<: *twlink
    command: [twlink, service, beat]
    healthcheck:
      <<: *checked
      test: [CMD, twlink, health, beat]

volumes:
  data:
  postgres:
