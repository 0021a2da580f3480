# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose up --detach --build
# docker compose exec api voldesk keys create

x-voldesk: &voldesk
  build: .
  init: true
  restart: unless-stopped
  # Longer than a drain can take.
  stop_grace_period: 60s
  environment:
    VOLDESK_DATABASE_URL: postgresql://voldesk:${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in .env}@postgres:5432/voldesk
    VOLDESK_BROKER_URL: redis://redis:6379/0
  volumes:
    - uploads:/data
    - kernels:/cache
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  migrate:
    <<: *voldesk
    command: [voldesk, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *voldesk
    command: [voldesk, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${VOLDESK_PUBLISH:-127.0.0.1:8000}:8000

  worker:
    <<: *voldesk
    command: [voldesk, worker]
    # The image's check is for the API, whose /readyz counts the workers.
    healthcheck:
      disable: true

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: voldesk
      POSTGRES_DB: voldesk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, voldesk]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # It holds only job ids, which the database can publish again.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  database:
  uploads:
  kernels:
