import { LOCAL_SYSTEM } from "@kiln/testkit";
import type { Random } from "../../libs/scheduler/src/simulation/random";

const BEAT_SECONDS = 0.2;

export interface Node {
  dependencies: number[];
  beats: number;
  /** The number of lines in its output, at about seven bytes each. */
  lines: number;
  fails: boolean;
  version: number;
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
      const count = index < roots ? 0 : random.between(1, 3);
      const late = index > derivations / 2;
      return {
        dependencies: [...new Set(Array.from({ length: count }, () => random.between(0, Math.floor(index * 0.7))))],
        beats: chance(0.025) ? Math.ceil(longestSeconds / BEAT_SECONDS) : random.between(0, 3),
        lines: chance(0.1) ? random.between(50_000, 300_000) : 1,
        fails: index === derivations - 1 || chance(late ? 0.04 : 0.01),
        version: 0,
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

/** On a test machine, each build writes heartbeats to /shared while it runs. Elsewhere it finishes at once. */
const PRELUDE = `
  node = name: version: beats: lines: status: dependencies: derivation {
    inherit name version beats lines status dependencies;
    system = "${LOCAL_SYSTEM}";
    builder = "/bin/sh";
    args = [ "-ec" ''
      echo "building $name"
      for input in $dependencies; do test -s $input; done
      if [ -d /shared ]; then
        read run < /proc/sys/kernel/random/uuid
        beat() { read now idle < /proc/uptime; echo "$run $now $out" >> /shared/beats; }
        beat
        while [ $((beats -= 1)) -ge 0 ]; do sleep ${BEAT_SECONDS}; beat; done
      fi
      { echo $name $version $dependencies; seq $lines; } > $out
      exit $status
    '' ];
  };`;

export const jobName = (index: number) => `n${index}`;

/** Every derivation is a job. */
export function expressionOf(graph: Node[]): string {
  const jobs = graph.map(({ dependencies, beats, lines, fails, version }, index) => {
    const settings = [version, beats, lines, Number(fails)].join(" ");
    return `  ${jobName(index)} = node "${jobName(index)}" ${settings} [ ${dependencies.map(jobName).join(" ")} ];`;
  });
  return `let ${PRELUDE}\nin rec {\n${jobs.join("\n")}\n}\n`;
}
