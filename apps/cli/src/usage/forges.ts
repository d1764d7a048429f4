import { Option, type Command } from "commander";
import type { ForgeOptions, ListOptions } from "../commands/forges";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION, wholeNumber } from "./values";

const SET = `
Secrets are read from files, and "-" is standard input. Another --url drops the
stored credential.
${examples(
  "gh auth token | kiln forge set app --kind github --token-file - --new-secret",
  "kiln forge set app --kind github --app-id 123456 --app-key app.pem",
  "kiln forge set app --kind forgejo --url https://codeberg.org --token-file token",
)}`;

const forges = () => import("../commands/forges");
const refs = () => import("../commands/refs");

export function describeForges(kiln: Command): void {
  const forge = commandGroup(kiln, "forge", "connect a project to GitHub, GitLab, Gitea or Forgejo");
  const about = (verb: string, description: string) =>
    forge.command(verb).description(description).argument("<project>", "the project's name");

  about("set", "change the settings given, and no others")
    .addOption(new Option("--kind <kind>", "which forge it is").choices(["github", "gitlab", "gitea", "forgejo"]))
    .option("--url <url>", "its front page (default: github.com or gitlab.com)")
    .option("--token-file <file>", "a token that may write commit statuses and read pull requests")
    .addOption(new Option("--app-id <id>", "a GitHub App instead of a token").conflicts("tokenFile"))
    .option("--app-key <file>", "that App's private key")
    .addOption(new Option("--no-credential", "forget the token or the App").conflicts(["tokenFile", "appId", "appKey"]))
    .option("--secret-file <file>", "the secret of the project's webhooks")
    .addOption(new Option("--new-secret", "make such a secret, and print it once").conflicts("secretFile"))
    .addOption(new Option("--no-secret", "forget it").conflicts(["secretFile", "newSecret"]))
    .option("--trust-forks", "build pull requests from forks without approval")
    .option("--no-trust-forks", "ask for approval again")
    .option(...JSON_OPTION)
    .addHelpText("after", SET)
    .action(async (project: string, options: ForgeOptions) => (await forges()).setForge(project, options));

  about("show", "show a project's forge, and the URL for its webhooks")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln forge show app"))
    .action(async (project: string, options: JsonOption) => (await forges()).showForge(project, options));

  about("remove", "forget a project's forge, with its credential and its secret")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln forge remove app"))
    .action(async (project: string) => (await forges()).removeForge(project));

  forge
    .command("deliveries")
    .description("list the webhooks that came, and what each did")
    .argument("[project]", "only this project's; without it, for administrators")
    .option("-n, --limit <n>", "how many", wholeNumber(1, 5000), 20)
    .option(...JSON_OPTION)
    .addHelpText(
      "after",
      `\n"kiln notify log" lists the statuses that went out.\n${examples("kiln forge deliveries app")}`,
    )
    .action(async (project: string | undefined, options: ListOptions) =>
      (await forges()).listDeliveries(project, options),
    );

  describeRefs(kiln);
}

function describeRefs(kiln: Command): void {
  const pullRequest = commandGroup(kiln, "request", "see and approve the pull or merge requests that a jobset follows");
  const branch = commandGroup(kiln, "branch", "see the branches that a jobset follows by pattern", "branches");

  for (const [kind, parent] of [
    ["request", pullRequest],
    ["branch", branch],
  ] as const) {
    parent
      .command("list")
      .description("list the open ones, the newest first")
      .argument("<project:jobset>", 'as "kiln jobset list" prints it')
      .option("--closed", "the closed ones instead")
      .option(...JSON_OPTION)
      .addHelpText("after", examples(`kiln ${kind} list app:main`))
      .action(async (address: string, options: JsonOption & { closed?: boolean }) =>
        (await refs()).listRefs(kind, address, options),
      );
  }

  pullRequest
    .command("approve")
    .description("let one commit of a fork run on the machines and into the cache")
    .argument("<project:jobset>", 'as "kiln jobset list" prints it')
    .argument("<number>", "the pull request's number", wholeNumber(1, 2 ** 31 - 1))
    .argument("<commit>", "the whole id of the commit that you have reviewed")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln request approve app:main 7 $(git rev-parse HEAD)"))
    .action(async (address: string, number: number, commit: string, options: JsonOption) =>
      (await refs()).approvePullRequest(address, number, commit, options),
    );
}
