FROM rust:1-slim-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY crates crates
COPY src src
COPY scripts/common.sh scripts/build.sh scripts/
RUN scripts/build.sh

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends redis-server redis-tools \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o redis -g redis /data
COPY --from=build /src/target/tuned/libredis_cuckoo_trie.so /usr/local/lib/
COPY cuckootrie.conf /etc/
COPY scripts/common.sh scripts/ycsb.sh /opt/cuckootrie/scripts/
ENV CT_MODULE=/usr/local/lib/libredis_cuckoo_trie.so
USER redis
WORKDIR /data
VOLUME /data
EXPOSE 6379
# A published port reaches the server from outside the container, which protected mode refuses.
CMD ["redis-server", "/etc/cuckootrie.conf", "--appendonly", "yes", "--protected-mode", "no"]
