# Two replicas, on 127.0.0.1:50051 and :50061, over Postgres and Redis.
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 24) CUEBOOK_BOOTSTRAP_KEY=$(openssl rand -hex 24)
#   docker compose -f deploy/compose.yaml up --build
name: cuebook

x-replica: &replica
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    CUEBOOK_DATABASE_URL: postgres://cuebook:${POSTGRES_PASSWORD:?}@postgres/cuebook
    CUEBOOK_REDIS_URL: redis://redis
    CUEBOOK_BOOTSTRAP_KEY: ${CUEBOOK_BOOTSTRAP_KEY:?}
  # A replica waits for Postgres by itself, and does without Redis until it is up.
  depends_on: [postgres, redis]
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped

services:
  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: cuebook
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: [postgres:/var/lib/postgresql/data]
    restart: unless-stopped

  redis:
    image: redis:7
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
    restart: unless-stopped

  replica-1:
    <<: *replica
    ports: ["127.0.0.1:50051:50051"]

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:50061:50051"]

volumes:
  postgres:
