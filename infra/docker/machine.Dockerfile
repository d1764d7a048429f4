# A build machine: sshd and Nix, both as an ordinary user.
FROM debian:bookworm-slim
RUN apt-get update \
  && apt-get install --yes --no-install-recommends \
    busybox-static ca-certificates nix-bin openssh-client openssh-server \
  && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_*
# The id is that of the user in Kiln's image, with whom it shares /public-keys. No password matches "*".
RUN useradd --uid 1000 --user-group --create-home --password '*' nix \
  && install --directory --owner nix --group nix /machine /public-keys
COPY bin/run-machine /usr/local/bin/
USER nix
CMD ["run-machine"]
