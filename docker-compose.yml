# docker compose up --build --wait         then open http://127.0.0.1:8000
# Settings go in .env beside this file. docs/deployment.md has the rest.
name: vf04

x-vf04: &vf04
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  extra_hosts: ["host.docker.internal:host-gateway"]

# Each of these is passed on if .env or the shell sets it. docs/settings.md says what they mean.
x-settings: &settings
  VF04_REDIS: ${VF04_REDIS:-redis://redis:6379}
  VF04_DEMO:
  VF04_SLOTS:
  VF04_KEEP_DAYS:
  VF04_LOG_FORMAT:
  VF04_LEASE_SECONDS:
  VF04_ALLOWED_ORIGINS:
  VF04_MAX_VARIABLES:
  VF04_MAX_WIDTH:
  VF04_MAX_BODY_BYTES:
  VF04_MAX_REPLY_BYTES:
  VF04_MAX_CONTEXT_BYTES:
  VF04_MAX_NESTING:
  VF04_MAX_CONTAINERS:
  VF04_MAX_UNFINISHED_JOBS:
  VF04_MAX_COORDINATE_BYTES:
  VF04_MAX_CONSTRAINTS:
  VF04_MAX_STARTS:
  VF04_MAX_OUTPUTS:
  VF04_MAX_SLOPES:
  SSL_CERT_FILE:

x-health: &health
  interval: 10s
  timeout: 10s
  start_period: 30s

services:
  api:
    <<: *vf04
    command: [vf04, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      # Safe only because the port is published on loopback. Set keys before you change that.
      VF04_OPEN: "1"
      VF04_API_KEYS:
      VF04_ALLOWED_HOSTS: api,${VF04_ALLOWED_HOSTS:-}
      VF04_CALLBACK_ALLOW: objective,host.docker.internal,${VF04_CALLBACK_ALLOW:-}
    ports: ["127.0.0.1:${VF04_PORT:-8000}:8000"]
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]

  worker:
    <<: *vf04
    command: [vf04, worker]
    environment: *settings
    deploy: { replicas: 2 }
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -m, vf04_worker.health]

  # An objective to try, at http://objective:9000/ from a job.
  objective:
    <<: *vf04
    command: [python, examples/objective.py, --host, 0.0.0.0, --port, "9000"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 9000))"]

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    command: [redis-server, --port, "6379", --appendonly, "yes", --appendfsync, always, --save, "", --rdbcompression, "no"]
    volumes: ["store:/data"]
    healthcheck:
      <<: *health
      interval: 2s
      test: [CMD, redis-cli, -p, "6379", ping]

volumes:
  store:
