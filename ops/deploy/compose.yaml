# A cluster's PostgreSQL, workers and server, over an S3 bucket that you bring.
# Put PGPASSWORD, WEBBASE_NODE (s3://BUCKET/PREFIX) and the AWS_* variables in .env beside this file, then:
#
#   docker compose run --rm init
#   docker compose run --rm cli tokens create me
#   docker compose up --detach --scale worker=4
#   docker compose run --rm cli crawl https://example.org/ --contact you@example.edu
name: webbase

x-webbase: &webbase
  build:
    context: ../..
    dockerfile: ops/deploy/Dockerfile
  init: true
  env_file: .env
  environment:
    WEBBASE_REPO: postgres://webbase@postgres/webbase
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: webbase
      POSTGRES_PASSWORD: ${PGPASSWORD:?set PGPASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, webbase]
      interval: 2s
      retries: 30

  worker:
    <<: *webbase
    command: [worker]
    restart: unless-stopped
    stop_grace_period: 90s

  serve:
    <<: *webbase
    command: [serve, --host, 0.0.0.0]
    restart: unless-stopped
    ports:
      - 127.0.0.1:7070:7070

  init:
    <<: *webbase
    profiles: [tools]
    command: [init, --node, "${WEBBASE_NODE:?set WEBBASE_NODE in .env}"]

  # The volume keeps this machine's copy of the crawl database between commands.
  cli:
    <<: *webbase
    profiles: [tools]
    volumes:
      - cli-cache:/cache

volumes:
  postgres:
  cli-cache:
