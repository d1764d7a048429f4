import { randomBytes } from "node:crypto";
import type { NewSubscription, Subscription } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { readSecretFile } from "../projects/secret";
import { CommandError, EXIT } from "../terminal/exit";
import { print, printJson, printStderr, printWarnings, type JsonOption } from "../terminal/output";
import { printRows } from "../terminal/table";
import { timestamp } from "../terminal/text";

interface SubscribeOptions extends JsonOption {
  jobset?: string;
  always?: boolean;
}

export interface MailOptions extends SubscribeOptions {
  maintainers?: boolean;
  evenIfPrivate?: boolean;
}

export interface WebhookOptions extends SubscribeOptions {
  slack?: boolean;
  secretFile?: string;
  allowPrivate?: boolean;
}

export async function addMail(project: string, addresses: string[], options: MailOptions): Promise<void> {
  if (options.evenIfPrivate && !options.maintainers)
    throw new CommandError("--even-if-private goes with --maintainers.");
  if (addresses.length === 0 && !options.maintainers) throw new CommandError("Give an address, or --maintainers.");
  const maintainers = options.evenIfPrivate ? "always" : options.maintainers ? "if-public" : "never";
  const subscription = await subscribe(project, { kind: "mail", addresses, maintainers }, options);
  if (options.json) printJson(subscription);
  if (options.always && addresses.length === 0) {
    printWarnings([
      "--always has no effect without an address: maintainers get mail only when a job breaks or is fixed",
    ]);
  }
  if (maintainers !== "if-public") return;
  if ((await new FarmClient().request("GET /projects/{project}", { path: { project } })).private) {
    printWarnings([`--maintainers has no effect while ${project} is private. Add --even-if-private`]);
  }
}

export async function addWebhook(project: string, given: string, options: WebhookOptions): Promise<void> {
  const { slack, secretFile, allowPrivate = false } = options;
  if (given === "-" && secretFile === "-") throw new CommandError("Standard input can hold the URL or the secret.");
  const url = given === "-" ? await readSecretFile("The URL", "-") : given;
  const made = secretFile === undefined && !slack ? randomBytes(24).toString("base64url") : null;
  const secret = secretFile === undefined ? made : await readSecretFile("--secret-file", secretFile);
  const subscription = await subscribe(
    project,
    { kind: "webhook", url, form: slack ? "slack" : "kiln", secret, allowPrivate },
    options,
  );
  if (options.json) printJson({ ...subscription, secret: made });
  if (options.json || made === null) return;
  printStderr("Its messages are signed with this secret, which is shown only this once:");
  print(made);
}

async function subscribe(project: string, target: NewSubscription["target"], { jobset, always }: SubscribeOptions) {
  const request: NewSubscription = { target, jobset: jobset ?? null, when: always ? "always" : "changes" };
  const subscription = await new FarmClient().request("POST /projects/{project}/subscriptions", {
    path: { project },
    body: request,
  });
  const { id } = subscription;
  printStderr(`Added subscription ${id}. "kiln notify test ${project} ${id}" tries it.`);
  return subscription;
}

export async function listSubscriptions(project: string, options: JsonOption): Promise<void> {
  const subscriptions = await new FarmClient().list("GET /projects/{project}/subscriptions", { path: { project } });
  if (options.json) {
    printJson({ subscriptions });
    return;
  }
  printRows(
    ["ID", "JOBSET", "WHEN", "KIND", "TO"],
    subscriptions.map(({ id, jobset, when, target }) => [String(id), jobset ?? "(all)", when, ...describe(target)]),
    'No subscriptions. "kiln notify mail" and "kiln notify webhook" add one.',
  );
}

const MAINTAINERS = { never: [], "if-public": ["maintainers while public"], always: ["maintainers"] };

function describe(target: Subscription["target"]): [kind: string, to: string] {
  if (target.kind === "mail") return ["mail", [...target.addresses, ...MAINTAINERS[target.maintainers]].join(", ")];
  return [
    target.form === "slack" ? "slack" : "webhook",
    target.host + (target.allowPrivate ? " (may be private)" : ""),
  ];
}

export async function removeSubscription(project: string, id: number): Promise<void> {
  await new FarmClient().request("DELETE /projects/{project}/subscriptions/{id}", { path: { project, id } });
  printStderr(`Removed subscription ${id}`);
}

export async function testSubscription(project: string, id: number, options: JsonOption): Promise<void> {
  const { error } = await new FarmClient().request("POST /projects/{project}/subscriptions/{id}/test", {
    path: { project, id },
  });
  if (options.json) printJson({ error });
  if (error !== null) throw new CommandError(`The test message was not delivered: ${error}`, EXIT.failed);
  printStderr("The test message was accepted");
}

export async function listMessages(project: string, options: JsonOption & { limit: number }): Promise<void> {
  const { items: messages, next } = await new FarmClient().request("GET /projects/{project}/messages", {
    path: { project },
    query: { limit: options.limit },
  });
  if (options.json) {
    printJson({ messages, more: next !== null });
    return;
  }
  printRows(
    ["CREATED", "KIND", "STATUS", "MESSAGE", "ERROR"],
    messages.map(({ createdAt, kind, status, summary, error }) => [
      timestamp(createdAt),
      kind,
      status,
      summary,
      error ?? "",
    ]),
    "No recent messages.",
  );
}
