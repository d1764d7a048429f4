export const KILN = `
Examples:
  kiln up                          Start a farm that builds on this host
  kiln build ./my-project          Build a folder's jobs on it

Environment:
  KILN_URL, KILN_TOKEN   The farm and the token. Unset, kiln finds the "kiln up"
                         that runs on the default data folder.
  NO_COLOR               Print no colours.

Exit status: 0 success; 1 a job or a check failed; 2 wrong usage, or the farm
cannot be reached.`;

export const UP = `
Starts private PostgreSQL and Redis servers, the API and the workers, and starts
again any that dies. Ctrl-C or SIGTERM stops them all. KILN_DATABASE_URL,
KILN_REDIS_URL and KILN_CACHE_URL each replace a part with an outside one.

Examples:
  kiln up
  kiln up --machines remote-systems.conf --workers 2
  kiln up --data /var/lib/kiln --host 0.0.0.0 --port 8080`;

export const BUILD = `
In a git work tree, what git does not ignore is uploaded (for a flake, the
tracked files), and never .git. Elsewhere, everything is. Links stay links.

Inputs:
  debug=true                           a boolean
  nixpkgs=../nixpkgs                   a local folder, uploaded too
  'lib=https://example.org/l.git dev'  a git repository, with an optional branch
  version=1.2                          anything else is a string
  count=nix:42                         a prefix gives the type: string:, boolean:,
                                       nix:, git:, path: or build:

Examples:
  kiln build
  kiln build ~/project --file ci/release.nix --system x86_64-linux
  kiln build --json | jq -r '.jobs[].outputs.out'`;

export const MACHINES_CHECK = `
remote-systems.conf.example explains each column of the file.

Examples:
  kiln machines check remote-systems.conf
  kiln machines check /etc/nix/machines --no-connect --json`;

export const server = (command: string) => `
Any number of API and worker processes can share one PostgreSQL, one Redis and
one cache. For a farm on one host, "kiln up" does all of this.

Example:
  export KILN_DATABASE_URL=postgres://kiln@db.example.org/kiln
  export KILN_REDIS_URL=redis://redis.example.org:6379
  export KILN_CACHE_URL=file:///var/lib/kiln/cache
  export KILN_SECRET_KEY="$(cat /run/secrets/kiln)"
  kiln ${command}`;
