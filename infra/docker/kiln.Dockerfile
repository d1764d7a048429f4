# The API and the workers. The context is the repository's root.
FROM node:22-bookworm-slim AS package
WORKDIR /source
COPY . .
RUN npm pack

FROM node:22-bookworm-slim
RUN apt-get update \
  && apt-get install --yes --no-install-recommends \
    busybox-static bzip2 ca-certificates git git-lfs lz4 mount nix-bin openssh-client util-linux xz-utils zstd \
  && rm -rf /var/lib/apt/lists/*
COPY --from=package /source/kiln-*.tgz /tmp/
RUN npm install --global /tmp/kiln-*.tgz && rm -r /tmp/kiln-*.tgz /root/.npm
COPY infra/docker/bin/make-secrets infra/docker/bin/with-secrets infra/docker/bin/enrol-machine /usr/local/bin/
# A new volume takes the owner of the folder that it is mounted on.
RUN install --directory --owner node --group node /cache /data /public-keys /secrets
USER node
WORKDIR /usr/local/lib/node_modules/kiln
CMD ["kiln", "--help"]
