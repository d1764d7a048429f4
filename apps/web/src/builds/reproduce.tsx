import type { Build, Evaluation, Jobset, LockedInput } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { evaluationQuery, jobsetQuery } from "../api/queries";
import { Command } from "../design/command";
import { Panel, PanelBody } from "../design/panel";
import { shellWord } from "../design/shell-word";

export function Reproduce({ build }: { build: Build }) {
  const evaluation = useQuery(evaluationQuery(build.evaluation, false)).data;
  const jobset = useQuery(jobsetQuery(build)).data;
  const command = evaluation && jobset && reproduceCommand(build.job, evaluation, jobset.source);
  if (!command) return null;
  return (
    <Panel title="Build it yourself">
      <PanelBody>
        <Command>{command}</Command>
      </PanelBody>
    </Panel>
  );
}

const nixString = (text: string) => `"${text.replace(/["\\]|\$\{/g, "\\$&")}"`;

/** How stock Nix builds a job from an evaluation's inputs. Null if one of them is only on the farm. */
function reproduceCommand(
  job: string,
  { flake, inputs }: Pick<Evaluation, "flake" | "inputs">,
  source: Jobset["source"],
): string | null {
  if (flake !== null) {
    const jobs = `let flake = builtins.getFlake ${nixString(flake)}; in flake.hydraJobs or flake.checks`;
    return `nix build -L --expr ${shellWord(jobs)} -- ${shellWord(job)}`;
  }
  const parts = Object.entries(inputs).map(([name, input]) => provide(name, input));
  if (source?.kind !== "file" || !(source.input in inputs) || parts.includes(null)) return null;
  const folder = `./${source.input}`;
  const file =
    source.file === null
      ? `"$(ls ${folder}/release.nix 2>/dev/null || echo ${folder})"`
      : shellWord(`${folder}/${source.file}`);
  const build = [`nix-build ${file} -A ${shellWord(job)}`, ...parts.flatMap((part) => part?.options ?? [])];
  return [...parts.flatMap((part) => part?.commands ?? []), build.join(" \\\n  ")].join(" &&\n");
}

/** An input's name is an identifier, so it needs no quotes. */
function provide(name: string, { type, value, revision }: LockedInput) {
  switch (type) {
    case "git": {
      const [url = ""] = value.trim().split(/\s/);
      const commands = [
        `git clone -q -- ${shellWord(url)} ${name}`,
        `git -C ${name} fetch -q origin ${revision ?? ""}`,
        `git -C ${name} checkout -q FETCH_HEAD`,
        `git -C ${name} submodule -q update --init --recursive`,
      ];
      const tree = `builtins.fetchGit { url = ./${name}; rev = "${revision ?? ""}"; submodules = true; }`;
      return { commands, options: `-I ${name}=./${name} --arg ${name} ${shellWord(tree)}` };
    }
    case "string":
      return { commands: [], options: `--argstr ${name} ${shellWord(value)}` };
    case "boolean":
    case "nix":
      return { commands: [], options: `--arg ${name} ${shellWord(value)}` };
    case "path":
    case "build":
    case "upload":
      return null;
  }
}
