import { type Command, Option } from "commander";
import type { ProjectOptions } from "../commands/projects";
import type { SecretOptions } from "../projects/secret";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION } from "./values";

const commands = () => import("../commands/projects");

export function describeProjects(kiln: Command): void {
  const project = commandGroup(kiln, "project", "work with projects, the groups of jobsets");
  const about = (verb: string, description: string, ...uses: string[]) =>
    project
      .command(verb)
      .description(description)
      .argument("<project>", "the project's name")
      .addHelpText("after", examples(...uses.map((use) => `kiln project ${verb} ${use}`)));

  withSettings(about("add", "create a project", "app", "app --declaration https://example.org/ci.git"))
    .alias("create")
    .option("--disabled", "evaluate none of its jobsets yet")
    .action(async (name: string, options: ProjectOptions) => (await commands()).addProject(name, options));

  project
    .command("list")
    .description("list the projects")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln project list"))
    .action(async (options: JsonOption) => (await commands()).listProjects(options));

  about("show", "show a project and its jobsets", "app")
    .option(...JSON_OPTION)
    .action(async (name: string, options: JsonOption) => (await commands()).showProject(name, options));

  withSettings(about("set", "change a project's settings", "app --declaration-file ci/jobsets.json"))
    .option("--no-declaration", "stop following a declaration")
    .option("--no-allow-local-inputs", "take that permission back")
    .action(async (name: string, options: ProjectOptions) => (await commands()).setProject(name, options));

  about("enable", "evaluate its jobsets again", "app")
    .option(...JSON_OPTION)
    .action(async (name: string, options: JsonOption) => (await commands()).switchProject(name, true, options));

  about("disable", "stop evaluating its jobsets", "app")
    .option(...JSON_OPTION)
    .action(async (name: string, options: JsonOption) => (await commands()).switchProject(name, false, options));

  about("delete", "delete a project, with its jobsets and their history", "app --yes")
    .option("-y, --yes", "do not ask")
    .option(...JSON_OPTION)
    .action(async (name: string, options: { yes?: boolean }) => (await commands()).deleteProject(name, options));

  describeCredentials(commandGroup(project, "credential", "let a project fetch private repositories"));
}

function describeCredentials(credential: Command): void {
  withSecret(credential.command("add"))
    .description("store a token or an SSH key, or replace the one for this prefix")
    .argument("<project>", "the project's name")
    .argument("<prefix>", "the start of the URLs that it is for")
    .option(...JSON_OPTION)
    .addHelpText(
      "after",
      examples(
        "gh auth token | kiln project credential add app https://github.com/acme/ --token-file -",
        "kiln project credential add app git@example.org: --ssh-key deploy-key",
      ),
    )
    .action(async (name: string, prefix: string, options: SecretOptions & JsonOption) =>
      (await commands()).addCredential(name, prefix, options),
    );

  credential
    .command("remove")
    .description("forget a credential")
    .argument("<project>", "the project's name")
    .argument("<prefix>", 'as "kiln project show" prints it')
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln project credential remove app https://github.com/acme/"))
    .action(async (name: string, prefix: string) => (await commands()).removeCredential(name, prefix));
}

export function withSecret(command: Command): Command {
  return command
    .option("--token-file <file>", 'a token for HTTP(S); "-" is standard input')
    .option("--username <name>", "the user that goes with the token, where the server wants one")
    .addOption(new Option("--ssh-key <file>", "a private key without a passphrase").conflicts("tokenFile"));
}

function withSettings(command: Command): Command {
  return command
    .option("--description <text>", "what the project is")
    .option("--private", "show it only to its members and to administrators")
    .addOption(new Option("--public", "show it to all who can read the farm").conflicts("private"))
    .option("--declaration <url>", "a git repository ('URL [branch]') or folder that declares its jobsets")
    .option("--declaration-file <path>", "the JSON file in it, in Hydra's format (default: spec.json)")
    .option("--allow-local-inputs", "let its jobsets read the server's disk; for administrators")
    .option(...JSON_OPTION);
}
