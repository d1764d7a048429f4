import type { Command } from "commander";
import type { UpOptions } from "../up/configuration";
import { wholeNumber } from "./values";

const UP = `
Starts private PostgreSQL and Redis servers, the API and the workers, and starts
again any that dies. Ctrl-C or SIGTERM stops them all. KILN_DATABASE_URL,
KILN_REDIS_URL and KILN_CACHE_URL each replace a part with an outside one.

Examples:
  kiln up
  kiln up --machines remote-systems.conf --workers 2
  kiln up --data /var/lib/kiln --host 0.0.0.0 --port 8080`;

const server = (command: string) => `
Any number of API and worker processes can share one PostgreSQL, one Redis and
one cache. For a farm on one host, "kiln up" does all of this.

Example:
  export KILN_DATABASE_URL=postgres://kiln@db.example.org/kiln
  export KILN_REDIS_URL=redis://redis.example.org:6379
  export KILN_CACHE_URL=file:///var/lib/kiln/cache
  export KILN_SECRET_KEY="$(cat /run/secrets/kiln)"
  kiln ${command}`;

export function describeUp(kiln: Command): void {
  kiln
    .command("up")
    .description("run a whole farm in the foreground")
    .option("--data <dir>", "the data folder (default: KILN_DATA_DIR, or ~/.local/share/kiln)")
    .option("--port <n>", "the HTTP port; 0 picks a free one (default: KILN_PORT, or 3000)", wholeNumber(0, 65_535))
    .option("--host <address>", "the address to listen on (default: KILN_HOST, or 127.0.0.1)")
    .option("--machines <file>", "a machines file in Nix's format (default: build on localhost)")
    .option("--workers <n>", "how many worker processes to run", wholeNumber(0, 64), 1)
    .addHelpText("after", UP)
    .action(async (options: UpOptions) => (await import("../commands/up")).up(options));
}

export function describeServers(kiln: Command): void {
  kiln
    .command("api")
    .description("run one API process, configured by the environment")
    .addHelpText("after", server("api"))
    .action(async () => (await import("../commands/server")).serve("api"));

  kiln
    .command("worker")
    .description("run one worker process, configured by the environment")
    .addHelpText("after", server("worker"))
    .action(async () => (await import("../commands/server")).serve("worker"));
}
