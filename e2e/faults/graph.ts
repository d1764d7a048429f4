import { LOCAL_SYSTEM } from "@kiln/testkit";
import type { Random } from "../../libs/scheduler/src/simulation/random";

const BEAT_SECONDS = 0.2;
const DOWNLOAD_EVERY = 15;

export interface Node {
  dependencies: number[];
  beats: number;
  /** The number of lines in its output, at about seven bytes each. */
  lines: number;
  fails: boolean;
  version: number;
  /** It downloads its output, by Nix's own fetcher or by a program, and is refused so many times at first. */
  download: { builtin: boolean; refusals: number } | null;
}

export interface Shape {
  derivations: number;
  commits: number;
  /** Longer than a lease, so that such a build outlives the lease of a paused worker. */
  longestSeconds: number;
}

/** One graph for each commit. Each changes a few derivations of the last, and the final one mends every failure. */
export function randomGraphs(random: Random, { derivations, commits, longestSeconds }: Shape): Node[][] {
  const chance = (share: number) => random.fraction() < share;
  const roots = Math.ceil(derivations / 6);
  const graphs = [
    Array.from({ length: derivations }, (_, index) => {
      const downloads = index % DOWNLOAD_EVERY === 3;
      const count = index < roots || downloads ? 0 : random.between(1, 3);
      const late = index > derivations / 2;
      return {
        dependencies: [...new Set(Array.from({ length: count }, () => random.between(0, Math.floor(index * 0.7))))],
        beats: chance(0.025) ? Math.ceil(longestSeconds / BEAT_SECONDS) : random.between(0, 3),
        lines: chance(0.1) ? random.between(50_000, 300_000) : 1,
        fails: index === derivations - 1 || (!downloads && chance(late ? 0.04 : 0.01)),
        version: 0,
        download: downloads ? { builtin: chance(0.3), refusals: index === 3 ? 1 : random.between(0, 2) } : null,
      };
    }),
  ];
  for (let version = 1; version < commits; version++) {
    graphs.push(
      graphs[version - 1].map((node, index) => ({
        ...node,
        fails: node.fails && version < commits - 1,
        version: chance(index > derivations / 3 ? 0.06 : 0.005) ? version : node.version,
      })),
    );
  }
  return graphs;
}

/**
 * On a test machine, each build writes heartbeats to /shared while it runs, and at last how it ended. One that has been
 * stranded never ends. Elsewhere a build finishes at once.
 */
const PRELUDE = `
  build = name: beats: dependencies: work: more: derivation ({
    inherit name beats dependencies;
    system = "${LOCAL_SYSTEM}";
    builder = "/bin/sh";
    args = [ "-ec" ''
      echo "building $name"
      for input in $dependencies; do test -s $input; done
      read run < /proc/sys/kernel/random/uuid
      beat() { [ ! -d /shared ] || { read now idle < /proc/uptime; echo $run $now $out $1 >> /shared/beats; }; }
      beat
      while [ -d /shared ] && { [ $((beats -= 1)) -ge 0 ] || [ -e /shared/stranded-$run ]; }; do
        sleep ${BEAT_SECONDS}; beat
      done
      \${work}
      beat succeeded
    '' ];
  } // more);
  node = name: version: beats: lines: fails: dependencies: build name beats dependencies ''
    { echo $name $version $dependencies; seq $lines; } > $out
    [ -z "$fails" ] || { beat failed; exit 1; }
  '' { inherit version lines fails; };
  fixed = name: text: {
    url = "\${origin}/\${name}";
    outputHashMode = "flat";
    outputHashAlgo = "sha256";
    outputHash = builtins.hashString "sha256" text;
  };
  wget = name: text: beats:
    build name beats [ ] "wget -q -O $out $url || { beat download-failed; exit 1; }" (fixed name text);
  fetchurl = name: text: derivation ({ inherit name; system = "builtin"; builder = "builtin:fetchurl"; } // fixed name text);`;

export const jobName = (index: number) => `n${index}`;
export const downloadText = (name: string) => `The source of ${name}`;

/** Every derivation is a job. Downloads come from `origin`, which has no effect on any output's path. */
export function expressionOf(graph: Node[], origin: string): string {
  const jobs = graph.map((node, index) => `  ${jobName(index)} = ${callOf(node, jobName(index))};`);
  return `let origin = "${origin}"; ${PRELUDE}\nin rec {\n${jobs.join("\n")}\n}\n`;
}

function callOf({ dependencies, beats, lines, fails, version, download }: Node, name: string): string {
  const inputs = `[ ${dependencies.map(jobName).join(" ")} ]`;
  if (!download) return `node "${name}" ${version} ${beats} ${lines} ${fails} ${inputs}`;
  const source = `"${name}" "${downloadText(name)}"`;
  return download.builtin ? `fetchurl ${source}` : `wget ${source} ${beats}`;
}
