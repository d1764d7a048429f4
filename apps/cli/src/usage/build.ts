import type { Command } from "commander";
import type { BuildOptions } from "../build/submit";
import { ATTR_OPTION, EXCLUDE_OPTION, JSON_OPTION, repeated } from "./values";

const BUILD = `
For a flake, the files that "nix build" would use are uploaded: in a git work
tree, all that git tracks. For another expression, what git does not ignore in
the folder is. Links stay links.

Inputs:
  debug=true                           a boolean
  nixpkgs=../nixpkgs                   a local folder, uploaded too
  'lib=https://example.org/l.git dev'  a git repository, with an optional branch
  version=1.2                          anything else is a string
  count=nix:42                         a prefix gives the type: string:, boolean:,
                                       nix:, git:, path: or build:

A flake's inputs are overridden, as with Nix's --override-input:
  dep=../dep                           a local folder, uploaded too
  dep=github:owner/dep/next            a flake reference, or a git URL

Examples:
  kiln build
  kiln build .#app --out-link result -L
  kiln build -A checks -A packages --exclude 'checks.*.vm-*'
  kiln build ~/project --file ci/release.nix --system x86_64-linux
  kiln build --json | jq -r '.jobs[].outputs.out'`;

export function describeBuild(kiln: Command): void {
  kiln
    .command("build")
    .description("upload a folder, evaluate it on the farm, and wait for its jobs")
    .argument("[dir]", 'the folder to upload, and after a "#" one attribute, as for "nix build"', ".")
    .option(...ATTR_OPTION)
    .option(...EXCLUDE_OPTION)
    .option("-f, --file <path>", "the expression, within the folder (default: flake.nix, release.nix or default.nix)")
    .option(
      "-i, --input <name=value>",
      "an argument for the expression, or an input of the flake to override; may be repeated",
      repeated,
    )
    .option("-s, --system <system>", "build only for these systems; may be repeated, or hold commas", repeated)
    .option("-o, --out-link <path>", "fetch the results into the local Nix store, and link them here")
    .option("-L, --print-build-logs", "print the log of every step as it comes")
    .option("--allow-import-from-derivation", "let the evaluation build what it needs to go on")
    .option(...JSON_OPTION)
    .addHelpText("after", BUILD)
    .action(async (dir: string, options: BuildOptions) => (await import("../commands/build")).build(dir, options));
}
