import type { ProjectRole } from "@kiln/contracts";
import { Argument, type Command, Option } from "commander";
import type { LoginOptions } from "../commands/login";
import type { ResetOptions } from "../commands/reset-password";
import type { TokenOptions, UserOptions } from "../commands/users";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION, subcommand, wholeNumber } from "./values";

const login = () => import("../commands/login");
const users = () => import("../commands/users");
const members = () => import("../commands/members");

const PASSWORD_STDIN = ["--password-stdin", "read the password from standard input"] as const;
const PROJECT = ["<project>", "the project's name"] as const;
const USER = ["<user>", "the user's name"] as const;

export function describeAccounts(kiln: Command): void {
  describeLogin(kiln);
  describeUsers(commandGroup(kiln, "user", "work with the farm's users"));
  describeTokens(commandGroup(kiln, "token", "work with API tokens"));
  describeMembers(commandGroup(kiln, "member", "give users roles in a project"));

  subcommand(kiln, "audit", "show who changed what, the newest first", "", "app --limit 10")
    .argument("[project]", "only this project; the whole log is for administrators")
    .option("-n, --limit <n>", "how many entries", wholeNumber(1, 5000), 50)
    .option(...JSON_OPTION)
    .action(async (project: string | undefined, options: JsonOption & { limit: number }) =>
      (await members()).showAudit(project, options),
    );

  subcommand(kiln, "reset-password", "print a new password, on the server", "", "--data /var/lib/kiln")
    .argument("[user]", "whose password (default: admin)")
    .option("--data <dir>", 'the data folder of "kiln up" (default: KILN_DATABASE_URL, or the default folder)')
    .option(...PASSWORD_STDIN)
    .option(...JSON_OPTION)
    .action(async (user: string | undefined, options: ResetOptions) =>
      (await import("../commands/reset-password")).resetPassword(user, options),
    );
}

function describeLogin(kiln: Command): void {
  subcommand(kiln, "login", "log in to a farm, for the commands that follow", "https://ci.example.org")
    .argument("[url]", "the farm (default: the one that commands use now)")
    .option("-u, --user <name>", "who logs in (default: ask)")
    .option(...PASSWORD_STDIN)
    .option(...JSON_OPTION)
    .action(async (url: string | undefined, options: LoginOptions) => (await login()).logIn(url, options));

  subcommand(kiln, "logout", "revoke and forget the token of the login", "")
    .option(...JSON_OPTION)
    .action(async () => (await login()).logOut());

  subcommand(kiln, "whoami", "show the farm, the user and their roles", "")
    .option(...JSON_OPTION)
    .action(async (options: JsonOption) => (await login()).whoAmI(options));
}

function describeUsers(user: Command): void {
  subcommand(user, "list", "list the users", "")
    .option(...JSON_OPTION)
    .action(async (options: JsonOption) => (await users()).listUsers(options));

  subcommand(user, "add", "create a user, and ask for their password", "dev", "deploy --no-password")
    .alias("create")
    .argument(...USER)
    .option("--administrator", "give them every permission")
    .option(...PASSWORD_STDIN)
    .addOption(new Option("--no-password", "they work with tokens alone").conflicts("passwordStdin"))
    .option(...JSON_OPTION)
    .action(async (name: string, options: UserOptions) => (await users()).addUser(name, options));

  subcommand(user, "set", "make a user an administrator, or not", "dev --administrator")
    .argument(...USER)
    .option("--administrator", "give them every permission")
    .option("--no-administrator", "take that back")
    .option(...JSON_OPTION)
    .action(async (name: string, options: UserOptions) => (await users()).setUser(name, options));

  subcommand(user, "password", "change a password", "", "dev")
    .argument("[user]", "whose password (default: your own)")
    .option("--password-stdin", "read it from standard input; all but administrators give the current one first")
    .option(...JSON_OPTION)
    .action(async (name: string | undefined, options: UserOptions) => (await users()).setPassword(name, options));

  subcommand(user, "delete", "delete a user, with their tokens and roles", "dev --yes")
    .argument(...USER)
    .option("-y, --yes", "do not ask")
    .option(...JSON_OPTION)
    .action(async (name: string, options: { yes?: boolean }) => (await users()).deleteUser(name, options));
}

function describeTokens(token: Command): void {
  const about = (verb: string, description: string, ...uses: string[]) =>
    subcommand(token, verb, description, ...uses).option("-u, --user <name>", "another user's; for administrators");

  about("list", "list your tokens", "")
    .option(...JSON_OPTION)
    .action(async (options: TokenOptions) => (await users()).listTokens(options));

  about("add", "create a token, and print it", "netrc --read-only", "releases --user deploy")
    .alias("create")
    .argument("<name>", "what it is for")
    .option("--read-only", "it can change nothing")
    .option(...JSON_OPTION)
    .action(async (name: string, options: TokenOptions) => (await users()).createToken(name, options));

  about("revoke", "end a token", "7")
    .alias("remove")
    .argument("<id>", 'as "kiln token list" prints it', wholeNumber(1, 2 ** 31 - 1))
    .option(...JSON_OPTION)
    .action(async (id: number, options: TokenOptions) => (await users()).revokeToken(id, options));
}

function describeMembers(member: Command): void {
  subcommand(member, "list", "list a project's members", "app")
    .argument(...PROJECT)
    .option(...JSON_OPTION)
    .action(async (project: string, options: JsonOption) => (await members()).listMembers(project, options));

  member
    .command("set")
    .description("add a member, or change their role")
    .argument("<project>", `the project's name; maintainers of "uploads" can run "kiln build"`)
    .argument(...USER)
    .addArgument(new Argument("<role>", "what they may do").choices(["maintainer", "viewer"] satisfies ProjectRole[]))
    .addHelpText("after", examples("kiln member set app dev viewer", "kiln member set uploads dev maintainer"))
    .option(...JSON_OPTION)
    .action(async (project: string, user: string, role: ProjectRole, options: JsonOption) =>
      (await members()).setMember(project, user, role, options),
    );

  subcommand(member, "remove", "take a user's role away", "app dev")
    .argument(...PROJECT)
    .argument(...USER)
    .option(...JSON_OPTION)
    .action(async (project: string, user: string) => (await members()).removeMember(project, user));
}
