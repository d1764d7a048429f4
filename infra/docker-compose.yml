# A whole farm: `docker compose up` in this folder. See docs/deployment.md.

x-kiln: &kiln
  build: { context: .., dockerfile: infra/docker/kiln.Dockerfile }
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  SECRETS_DIR: /secrets
  POSTGRES_ADDRESS: postgres:5432
  REDIS_ADDRESS: redis:6379
  KILN_CACHE_URL: file:///cache
  KILN_HOST: 0.0.0.0

# Docker's defaults forbid the user namespaces of the evaluator's jail and of Nix's sandbox, and the sandbox's own /proc.
x-namespaces: &namespaces
  - no-new-privileges:true
  - seccomp=unconfined
  - apparmor=unconfined
  - systempaths=unconfined

x-checks: &checks
  interval: 5s
  timeout: 5s
  retries: 6
  start_period: 5m

services:
  # Makes the passwords and the secret key, once.
  secrets:
    <<: *kiln
    command: [make-secrets]
    environment: { SECRETS_DIR: /secrets }
    volumes: ["secrets:/secrets"]
    network_mode: none

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: kiln
      POSTGRES_DB: kiln
      POSTGRES_PASSWORD_FILE: /secrets/postgres-password
      PGDATA: /var/lib/postgresql/data
      PGPORT: "5432"
    shm_size: 256m
    stop_grace_period: 1m
    volumes: ["database:/var/lib/postgresql/data", "secrets:/secrets:ro"]
    networks: [storage]
    depends_on:
      secrets: { condition: service_completed_successfully }
    healthcheck:
      <<: *checks
      # Over TCP, since the server that creates the database listens only on a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, kiln]

  # No volume: Redis holds nothing that must be kept.
  redis:
    image: redis:7.2
    restart: unless-stopped
    # The owner of the secrets.
    user: "1000:1000"
    command: [redis-server, /secrets/redis.conf, --bind, 0.0.0.0, --port, "6379", --save, ""]
    volumes: ["secrets:/secrets:ro"]
    networks: [storage]
    depends_on:
      secrets: { condition: service_completed_successfully }
    healthcheck:
      <<: *checks
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cat /secrets/redis-password) redis-cli -p 6379 ping | grep -q PONG"]

  api:
    <<: *kiln
    restart: unless-stopped
    command: [with-secrets, kiln, api]
    environment:
      <<: *settings
      KILN_PORT: "3000"
      KILN_DATA_DIR: /data
      # For commands that are run in this container.
      KILN_URL: http://127.0.0.1:3000
    ports: ["${KILN_LISTEN:-127.0.0.1:3000}:3000"]
    security_opt: *namespaces
    stop_grace_period: 30s
    volumes: ["api:/data", "cache:/cache", "secrets:/secrets:ro"]
    networks: [storage, machines]
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, busybox, wget, -q, -Y, "off", -O, "-", "http://127.0.0.1:3000/healthz"]

  # `docker compose up --scale worker=3`
  worker:
    <<: *kiln
    restart: unless-stopped
    command: [with-secrets, kiln, worker]
    environment:
      <<: *settings
      KILN_WORKER_PORT: "3001"
      KILN_DRAIN_SECONDS: "600"
    # The drain, and then the time that a worker takes to close.
    stop_grace_period: 630s
    volumes: ["cache:/cache", "secrets:/secrets:ro"]
    networks: [storage, machines]
    # Compose stops in the reverse order, so all of these outlive a drain.
    depends_on:
      api: { condition: service_healthy }
      machine: { condition: service_healthy }
      enrol: { condition: service_completed_successfully }
    healthcheck:
      <<: *checks
      test: [CMD, busybox, wget, -q, -Y, "off", -O, "-", "http://127.0.0.1:3001/healthz"]

  # It runs other people's builds, so it sees neither the secrets nor PostgreSQL and Redis.
  machine:
    build: { context: docker, dockerfile: machine.Dockerfile }
    restart: unless-stopped
    init: true
    cap_drop: [ALL]
    security_opt: *namespaces
    command: [run-machine]
    environment:
      MACHINE_DIR: /machine
      MACHINE_LISTEN: 0.0.0.0:2222
      PUBLIC_KEYS_DIR: /public-keys
    volumes: ["machine:/machine", "public-keys:/public-keys"]
    networks: [machines]
    healthcheck:
      <<: *checks
      test: [CMD-SHELL, "ssh-keyscan -t ed25519 -p 2222 127.0.0.1 | grep -q ssh-ed25519"]

  # Adds the machine to the farm, once.
  enrol:
    <<: *kiln
    command: [enrol-machine, "ssh://nix@machine:2222"]
    environment:
      KILN_URL: http://api:3000
      KILN_DATA_DIR: /data
      PUBLIC_KEYS_DIR: /public-keys
    volumes: ["api:/data:ro", "public-keys:/public-keys"]
    networks: [machines]
    depends_on:
      api: { condition: service_healthy }
      machine: { condition: service_healthy }

networks:
  storage: { internal: true }
  machines: {}

volumes:
  secrets: {}
  database: {}
  cache: {}
  api: {}
  machine: {}
  public-keys: {}
