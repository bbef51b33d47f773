services:
  redis:
    build: .
    ports:
      # Loopback only: the server has no password.
      - "127.0.0.1:${CT_PORT:-6379}:6379"
    volumes:
      - data:/data
    healthcheck:
      # Answers 0 only once the module is loaded and the data is too.
      test: ["CMD", "redis-cli", "-e", "CT.CARD", "cuckootrie:health"]
      interval: 10s
      timeout: 3s
      start_period: 60s
    restart: unless-stopped

  # Starts a server of its own: docker compose --profile ycsb run --rm ycsb
  ycsb:
    build: .
    profiles: [ycsb]
    network_mode: none
    command: ["/opt/cuckootrie/scripts/ycsb.sh", "${CT_MEMBERS:-2000000}"]

volumes:
  data:
