import type { Command } from "commander";
import type { BuildOptions } from "../build/submit";
import { JSON_OPTION, repeated } from "./values";

const BUILD = `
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

export function describeBuild(kiln: Command): void {
  kiln
    .command("build")
    .description("upload a folder, evaluate it on the farm, and wait for its jobs")
    .argument("[dir]", "the folder to upload", ".")
    .option("-f, --file <path>", "the expression, within the folder (default: flake.nix, release.nix or default.nix)")
    .option("-i, --input <name=value>", "an argument for the expression; may be repeated", repeated)
    .option("-s, --system <system>", "build only for these systems; may be repeated, or hold commas", repeated)
    .option("--allow-import-from-derivation", "let the evaluation build what it needs to go on")
    .option(...JSON_OPTION)
    .addHelpText("after", BUILD)
    .action(async (dir: string, options: BuildOptions) => (await import("../commands/build")).build(dir, options));
}
