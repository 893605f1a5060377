# Adds the live page to docker-compose.yml. The CU prints its address.
#
#   docker compose -f docker-compose.yml -f docker-compose.live.yml up

services:
  cu:
    environment:
      FRONTHAUL_WEB: "0.0.0.0:${WEB_PORT:-8000}"
      FRONTHAUL_SCENARIO: "${SCENARIO:-live}"
    ports: ["127.0.0.1:${WEB_PORT:-8000}:${WEB_PORT:-8000}"]
    # A port cannot be published from the nodes' network, which is internal.
    networks: [default, page]
    # The report is drawn once the run is stopped.
    stop_grace_period: 5m

networks:
  page:
