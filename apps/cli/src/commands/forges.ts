import { randomBytes } from "node:crypto";
import type { Forge, ForgeChanges, ForgeKind } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { readSecretFile } from "../projects/secret";
import { CommandError } from "../terminal/exit";
import { type JsonOption, printJson, printStderr } from "../terminal/output";
import { printFacts, printRows } from "../terminal/table";
import { timestamp } from "../terminal/text";

export interface ForgeOptions extends JsonOption {
  kind?: ForgeKind | "forgejo";
  url?: string;
  tokenFile?: string;
  appId?: string;
  appKey?: string;
  /** False for --no-credential. */
  credential: boolean;
  secretFile?: string;
  newSecret?: boolean;
  /** False for --no-secret. */
  secret: boolean;
  trustForks?: boolean;
}

export type ListOptions = JsonOption & { limit: number };

const CREDENTIALS = { token: "a token", app: "a GitHub App" };

export async function setForge(project: string, options: ForgeOptions): Promise<void> {
  const { kind, url, secretFile, trustForks } = options;
  const newSecret = options.newSecret ? randomBytes(24).toString("hex") : undefined;
  const secret = secretFile === undefined ? newSecret : await readSecretFile("--secret-file", secretFile);
  const changes: ForgeChanges = {
    kind: kind === "forgejo" ? "gitea" : kind,
    url,
    credential: options.credential ? await credentialOf(options) : null,
    webhookSecret: options.secret ? secret : null,
    trustForks,
  };
  if (JSON.stringify(changes) === "{}") throw new CommandError("Nothing to change. Add --help to see the settings.");
  const forge = await new FarmClient().request("PATCH /projects/{project}/forge", { path: { project }, body: changes });
  present(forge, options, newSecret);
}

async function credentialOf({ tokenFile, appId, appKey }: ForgeOptions): Promise<ForgeChanges["credential"]> {
  if (appId !== undefined && appKey !== undefined)
    return { appId, privateKey: await readSecretFile("--app-key", appKey) };
  if ((appId ?? appKey) !== undefined) throw new CommandError("--app-id and --app-key go together.");
  return tokenFile === undefined ? undefined : { token: await readSecretFile("--token-file", tokenFile) };
}

export async function showForge(project: string, options: JsonOption): Promise<void> {
  present(await new FarmClient().request("GET /projects/{project}/forge", { path: { project } }), options);
}

export async function removeForge(project: string): Promise<void> {
  await new FarmClient().request("DELETE /projects/{project}/forge", { path: { project } });
  printStderr(`Removed the forge of ${project}`);
}

function present(forge: Forge, { json }: JsonOption, newSecret?: string): void {
  if (json) {
    printJson({ ...forge, webhookSecret: newSecret ?? null });
    return;
  }
  printFacts([
    ["Forge", `${forge.kind} at ${forge.url}`],
    ["Credential", forge.credential ? CREDENTIALS[forge.credential] : "none, so no statuses are sent"],
    ["Jobsets", forge.jobsets.join(", ") || "none has its repository on this forge"],
    ["Forks", forge.trustForks ? "are built without approval" : "wait for approval"],
    ["Webhook URL", forge.webhookUrl],
    ["Webhook secret", newSecret ?? (forge.hasWebhookSecret ? "the project's own" : "only KILN_WEBHOOK_SECRETS")],
  ]);
  if (newSecret) printStderr("Copy the secret now: it is not shown again.");
}

export async function listDeliveries(project: string | undefined, { limit, json }: ListOptions): Promise<void> {
  const farm = new FarmClient();
  const query = { limit };
  const { items: deliveries, next } = await (project === undefined
    ? farm.request("GET /deliveries", { query })
    : farm.request("GET /projects/{project}/deliveries", { path: { project }, query }));
  if (json) {
    printJson({ deliveries, more: next !== null });
    return;
  }
  printRows(
    ["RECEIVED", "EVENT", "REPOSITORY", "REF", "OUTCOME"],
    deliveries.map(({ receivedAt, event, repository, ref, outcome }) => [
      timestamp(receivedAt),
      event,
      repository ?? "-",
      ref ?? "-",
      outcome,
    ]),
    "No webhook with a right secret has come.",
  );
}
