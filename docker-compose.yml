# Set ONDO_DB_PASSWORD first, in the environment or in a .env file. See docs/running.md.
name: ondo

x-logging: &logging
  driver: json-file
  options: { max-size: 10m, max-file: "5" }

x-ondo: &ondo
  build: .
  init: true
  logging: *logging
  restart: unless-stopped
  environment:
    DATABASE_URL: postgresql://ondo@postgres/ondo
    PGPASSWORD: ${ONDO_DB_PASSWORD:?Set ONDO_DB_PASSWORD to a long random string}
    REDIS_URL: redis://redis/0
    ONDO_TIME_ZONE: ${ONDO_TIME_ZONE:-UTC}
    ONDO_PUBLIC_URL: ${ONDO_PUBLIC_URL:-}
    # A proxy on the host reaches the container from the gateway of the network below.
    ONDO_PROXIES: ${ONDO_PROXIES:-${ONDO_GATEWAY:-172.30.87.1}}
  volumes:
    - data:/data
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

x-checks: &checks
  interval: 30s
  timeout: 15s
  start_period: 60s

services:
  web:
    <<: *ondo
    command: [serve, --host, 0.0.0.0]
    ports:
      - ${ONDO_LISTEN:-127.0.0.1:8000}:8000
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]

  scan:
    <<: *ondo
    # It is the worker's name, which `ondo unit add --worker` relies on.
    hostname: scan
    command: [worker, scan]
    healthcheck:
      <<: *checks
      test: [CMD, ondo, worker, scan, --check]

  jobs:
    <<: *ondo
    hostname: jobs
    command: [worker, jobs]
    healthcheck:
      <<: *checks
      test: [CMD, ondo, worker, jobs, --check]

  postgres:
    image: postgres:17
    logging: *logging
    restart: unless-stopped
    environment:
      POSTGRES_USER: ondo
      POSTGRES_PASSWORD: ${ONDO_DB_PASSWORD:?Set ONDO_DB_PASSWORD to a long random string}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --username=ondo, --host=127.0.0.1]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7.2
    logging: *logging
    restart: unless-stopped
    # It holds nothing that cannot be lost.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

networks:
  default:
    ipam:
      config:
        - subnet: ${ONDO_SUBNET:-172.30.87.0/24}
          gateway: ${ONDO_GATEWAY:-172.30.87.1}

volumes:
  data:
  postgres:
