# From the repository's root: docker build -f deploy/Dockerfile -t cuebook .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release -p cuebook && mkdir /state

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/cuebook /usr/local/bin/cuebook
COPY --from=build --chown=65532:65532 /state /var/lib/cuebook
USER 65532:65532
ENV CUEBOOK_LISTEN=0.0.0.0:50051 CUEBOOK_METRICS_LISTEN=0.0.0.0:9090
EXPOSE 50051 9090
ENTRYPOINT ["/usr/local/bin/cuebook"]
CMD ["serve"]
