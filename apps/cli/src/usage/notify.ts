import type { Command } from "commander";
import type { MailOptions, WebhookOptions } from "../commands/notify";
import type { JsonOption } from "../terminal/output";
import { JSON_OPTION, subcommand, wholeNumber } from "./values";

const commands = () => import("../commands/notify");
const ID = ["<id>", 'as "kiln notify list" prints it', wholeNumber(1, 2 ** 31 - 1)] as const;

export function describeNotify(kiln: Command): void {
  const notify = kiln.command("notify").description("send mail or webhooks when jobs break or are fixed");
  const about = (verb: string, description: string, ...uses: string[]) =>
    subcommand(notify, verb, description, ...uses).argument("<project>", "the project's name");
  const subscribing = (verb: string, description: string, ...uses: string[]) =>
    about(verb, description, ...uses)
      .option("--jobset <name>", "only this jobset of the project")
      .option("--always", "after every evaluation, not only when a job breaks or is fixed")
      .option(...JSON_OPTION);

  subscribing("mail", "subscribe mail addresses", "app team@example.org", "app --maintainers --jobset main")
    .argument("[addresses...]", "who gets the mail")
    .option("--maintainers", "also the meta.maintainers of those jobs, while the project is public")
    .option("--even-if-private", "mail those maintainers about a private project too")
    .action(async (project: string, addresses: string[], options: MailOptions) =>
      (await commands()).addMail(project, addresses, options),
    );

  subscribing("webhook", "subscribe a URL", "app https://example.org/kiln", "app - --slack < chat-url")
    .argument("<url>", 'where to post; "-" reads it from standard input')
    .option("--slack", "post in the form that Slack-compatible chats accept")
    .option("--secret-file <file>", "the secret to sign with (default: print a new one; none with --slack)")
    .option("--allow-private", "the URL may lead to a private address; for administrators")
    .action(async (project: string, url: string, options: WebhookOptions) =>
      (await commands()).addWebhook(project, url, options),
    );

  about("list", "list a project's subscriptions", "app")
    .option(...JSON_OPTION)
    .action(async (project: string, options: JsonOption) => (await commands()).listSubscriptions(project, options));

  about("test", "send a test message now", "app 3")
    .argument(...ID)
    .option(...JSON_OPTION)
    .action(async (project: string, id: number, options: JsonOption) =>
      (await commands()).testSubscription(project, id, options),
    );

  about("remove", "end a subscription", "app 3")
    .argument(...ID)
    .option(...JSON_OPTION)
    .action(async (project: string, id: number) => (await commands()).removeSubscription(project, id));

  about("log", "show recent messages, and why any was not delivered", "app")
    .option("-n, --limit <n>", "how many", wholeNumber(1, 5000), 20)
    .option(...JSON_OPTION)
    .action(async (project: string, options: JsonOption & { limit: number }) =>
      (await commands()).listMessages(project, options),
    );
}
