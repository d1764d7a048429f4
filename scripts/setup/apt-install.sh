#!/bin/sh
# Installs the given packages for their programs alone: Kiln and its tests start private servers.
set -eu
export DEBIAN_FRONTEND=noninteractive

# Debian's packages ask this file whether they may start a service. An administrator's own policy stands.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'rm -f "$policy"' EXIT
  trap 'exit 130' HUP INT TERM
  printf '#!/bin/sh\nexit 101\n' > "$policy"
  chmod 755 "$policy"
fi

units=
for package in "$@"; do
  # A service that was here before is not ours to turn off.
  if dpkg-query --show --showformat '${db:Status-Status}' "$package" 2> /dev/null | grep -qx installed; then continue; fi
  case "$package" in
    postgresql | pgbouncer | redis-server) units="$units $package.service" ;;
    nginx-light) [ -e /usr/sbin/nginx ] || units="$units nginx.service" ;;
    openssh-server) units="$units ssh.service ssh.socket" ;;
  esac
done

# One broken source of other software should not stop the installation, which fails by itself if it must.
apt-get update --quiet || true
apt-get install --quiet --yes --no-install-recommends --option DPkg::Lock::Timeout=300 "$@"

# Otherwise they would start at the next boot.
if [ -d /run/systemd/system ]; then
  for unit in $units; do systemctl disable --quiet "$unit" || true; done
fi
