import { Option, type Command } from "commander";
import type { AddOptions } from "../commands/jobset-add";
import type { WaitOptions } from "../jobsets/outcome";
import type { ChangeOptions } from "../jobsets/settings";
import type { JsonOption } from "../terminal/output";
import { withSecret } from "./projects";
import { ATTR_OPTION, commandGroup, examples, EXCLUDE_OPTION, JSON_OPTION, repeated, wholeNumber } from "./values";

const ADD = `
Waits until the first evaluation has found its jobs. If that fails, the jobset
stays, and "kiln jobset set" can mend it. Inputs are spelled as for "kiln build",
but a folder is not uploaded: it is a path on the farm's host. What --attr and
--file leave open is taken from a nixbot.toml or buildbot-nix.toml.
${examples(
  "kiln jobset add https://github.com/NixOS/patchelf",
  "kiln jobset add github:acme/app/stable --system x86_64-linux --wait",
  "kiln jobset add github:acme/app -A checks -A packages -A nixosConfigurations",
  "kiln jobset add git@example.org:acme/app.git --ssh-key deploy-key \\",
  "  --file release.nix --input 'nixpkgs=https://github.com/NixOS/nixpkgs nixos-25.05'",
)}`;

const commands = () => import("../commands/jobsets");

export function describeJobsets(kiln: Command): void {
  const jobset = commandGroup(kiln, "jobset", "have the farm follow repositories and build their jobs");
  const about = (verb: string, description: string, ...uses: string[]) =>
    jobset
      .command(verb)
      .description(description)
      .argument("<project:jobset>", 'as "kiln jobset list" prints it')
      .addHelpText("after", examples(...uses.map((use) => `kiln jobset ${verb} ${use}`)));

  const add = jobset
    .command("add")
    .alias("create")
    .description("follow a repository that has a flake.nix, release.nix or default.nix")
    .argument("<url>", "a git URL, a flake reference, or a local repository, with an optional #ATTR")
    .option("-p, --project <name>", "its project, created if missing (default: the repository's name)")
    .option("--name <name>", "its name (default: the branch, or main)");
  withWaiting(withSecret(withSettings(add)))
    .addOption(new Option("--disabled", "do not evaluate it yet").conflicts("wait"))
    .addHelpText("after", ADD)
    .action(async (url: string, options: AddOptions) =>
      (await import("../commands/jobset-add")).addJobset(url, options),
    );

  jobset
    .command("list")
    .description("list the jobsets")
    .argument("[project]", "only those of this project")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln jobset list", "kiln jobset list app --json"))
    .action(async (project: string | undefined, options: JsonOption) =>
      (await commands()).listJobsets(project, options),
    );

  about("show", "show a jobset's settings and its error, if it has one", "app:main")
    .option(...JSON_OPTION)
    .action(async (address: string, options: JsonOption) => (await commands()).showJobset(address, options));

  withSettings(about("set", "change the settings given, and no others", "app:main --poll 60 --input debug=true"))
    .option("--url <url>", "another repository or flake reference, with an optional #ATTR")
    .option("--remove-input <name>", "drop an input; may be repeated", repeated)
    .addOption(new Option("--default-attrs", "drop --attr and #ATTR, and build the default jobs").conflicts("attr"))
    .option("--no-exclude", "exclude nothing")
    .addOption(new Option("--default-systems", "drop the list of systems").conflicts("system"))
    .option("--no-branch-pattern", "follow no branches by pattern")
    .option("--no-requests", "follow no pull requests")
    .addOption(new Option("--default-keep", "keep as many evaluations as the farm does").conflicts("keep"))
    .option("--no-one-shot", "stay enabled after an evaluation")
    .option("--no-allow-import-from-derivation", "take that permission back")
    .option(...JSON_OPTION)
    .action(async (address: string, options: ChangeOptions & JsonOption) =>
      (await commands()).setJobset(address, options),
    );

  withWaiting(about("evaluate", "look at its inputs now, and evaluate it if they have changed", "app:main --wait"))
    .option("--force", "evaluate even if no input has changed")
    .action(async (address: string, options: WaitOptions & { force?: boolean }) =>
      (await commands()).evaluateJobset(address, options),
    );

  about("enable", "evaluate it again", "app:main")
    .option(...JSON_OPTION)
    .action(async (address: string, options: JsonOption) => (await commands()).switchJobset(address, true, options));

  about("disable", "stop evaluating it", "app:main")
    .option(...JSON_OPTION)
    .action(async (address: string, options: JsonOption) => (await commands()).switchJobset(address, false, options));

  about("delete", "delete a jobset, with its evaluations and builds", "app:main --yes")
    .option("-y, --yes", "do not ask")
    .option(...JSON_OPTION)
    .action(async (address: string, options: { yes?: boolean }) => (await commands()).deleteJobset(address, options));
}

function withSettings(command: Command): Command {
  return command
    .option("-b, --branch <name>", "a branch, tag or revision (default: the repository's HEAD)")
    .option("-f, --file <path>", "the expression (default: flake.nix, release.nix or default.nix)")
    .option(...ATTR_OPTION)
    .option(...EXCLUDE_OPTION)
    .option("--flake", "store a git URL as a flake reference")
    .option("--source-name <name>", "the argument that receives the repository (default: src)")
    .option("-i, --input <name=value>", "an argument for the expression; may be repeated", repeated)
    .option("-s, --system <system>", "build only for these systems; may be repeated, or hold commas", repeated)
    .option("--poll <seconds>", "how often to look for changes; 0 is never (default: 60)", wholeNumber(0, 31_536_000))
    .option(
      "--shares <n>",
      "its share of busy machines, against other jobsets (default: 100)",
      wholeNumber(1, 1_000_000_000),
    )
    .option("--branch-pattern <pattern>", 'follow these branches too, as in "release-*"; may be repeated', repeated)
    .option("--requests", "follow the pull or merge requests into its branches")
    .addOption(
      new Option("--cancel <where>", "where a push cancels what only older commits need (default: requests)").choices([
        "requests",
        "branches",
        "both",
        "never",
      ]),
    )
    .option(
      "--keep <n>",
      "how many evaluations keep their outputs (default: the farm's number)",
      wholeNumber(0, 1_000_000),
    )
    .option("--one-shot", "disable it after its next evaluation")
    .option("--description <text>", "what the jobset is")
    .option("--allow-import-from-derivation", "let the evaluation build what it needs to go on");
}

function withWaiting(command: Command): Command {
  return command
    .option("--wait", 'follow the builds too, as "kiln build" does')
    .option("--no-wait", "return at once")
    .option(...JSON_OPTION);
}
