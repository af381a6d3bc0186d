# The switch's runtime image; see docs/containers.md.
#
#   docker build -f docker/Dockerfile -t cellswitch .
#   docker build -f docker/Dockerfile -t cellswitch --build-arg FROM=deb FOLDER_WITH_THE_DEB

ARG BASE=debian:bookworm-slim
ARG FROM=source

# The two ways to a package. ONBUILD makes builders without BuildKit skip the unused one too.
FROM ${BASE} AS from-source
ONBUILD RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        build-essential ca-certificates cargo-web libclang-dev libdpdk-dev pkgconf
ONBUILD COPY . /src
ONBUILD RUN make -C /src deb && mv /src/target/cellswitch_*.deb /cellswitch.deb && rm -r /src

FROM ${BASE} AS from-deb
ONBUILD COPY cellswitch_*.deb /cellswitch.deb

FROM from-${FROM} AS package
RUN dpkg-deb --field /cellswitch.deb Depends >/depends && dpkg-deb --extract /cellswitch.deb /files

FROM ${BASE}
# The dependencies have a layer of their own, which outlives changes to the program.
COPY --from=package /depends /tmp/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get satisfy --yes --no-install-recommends "$(cat /tmp/depends)" \
    && apt-get clean && rm -r /var/lib/apt/lists/* /tmp/depends
COPY --from=package /cellswitch.deb /tmp/
RUN dpkg --install /tmp/cellswitch.deb && rm /tmp/cellswitch.deb
# In place of the package's two taps, the image bridges eth1, eth2 and so on as they appear.
COPY --from=package /files/usr/share/doc/cellswitch/configs/container.toml /etc/cellswitch/cellswitch.toml

HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["cellswitch", "show", "ports"]
ENTRYPOINT ["cellswitch"]
CMD ["run", "/etc/cellswitch/cellswitch.toml"]
