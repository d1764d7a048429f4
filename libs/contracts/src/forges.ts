import { z } from "zod";
import { Id, PageQuery, Time, text } from "./values";

/** Forgejo counts as Gitea. */
export const FORGE_KINDS = ["github", "gitlab", "gitea"] as const;
export type ForgeKind = (typeof FORGE_KINDS)[number];

export const ForgeCredential = z.union(
  [
    z.strictObject({ token: z.string().regex(/^[!-~]{1,10000}$/, "must be printable ASCII without spaces") }),
    z.strictObject({
      appId: z.string().regex(/^[\w.]{1,100}$/, "must be the App ID or the client ID"),
      privateKey: text(20_000).min(1),
    }),
  ],
  "must hold either a token, or the appId and privateKey of a GitHub App",
);
export type ForgeCredential = z.infer<typeof ForgeCredential>;

/** What is left out stays as it is. The first change must give the kind. */
export const ForgeChanges = z
  .strictObject({
    kind: z.enum(FORGE_KINDS),
    url: text(2000).describe("Its front page. Unset: github.com or gitlab.com. Another one drops the credential"),
    credential: ForgeCredential.nullable(),
    webhookSecret: text(1000).min(8).nullable(),
    trustForks: z.boolean().describe("Pull requests from forks are built without approval"),
  })
  .partial();
export type ForgeChanges = z.infer<typeof ForgeChanges>;

export const Forge = z.object({
  kind: z.enum(FORGE_KINDS),
  url: z.string(),
  credential: z.enum(["token", "app"]).nullable().describe("Without one, no statuses are sent"),
  hasWebhookSecret: z.boolean(),
  trustForks: z.boolean(),
  webhookUrl: z.string().describe("Where the forge is to send its webhooks"),
  jobsets: z.array(z.string()).describe("Those whose repository is on this forge"),
});
export type Forge = z.infer<typeof Forge>;

const REF_KINDS = ["branch", "request"] as const;

/** A branch, or a pull or merge request, that a jobset follows besides its own source. */
export const Ref = z.object({
  ref: z.string().describe("Its full name in git, as `Evaluation.ref` has it"),
  kind: z.enum(REF_KINDS),
  name: z.string().describe("The branch; of a pull request, the one that it comes from"),
  number: Id.nullable(),
  title: z.string().nullable(),
  author: z.string().nullable(),
  url: z.string().nullable().describe("The pull request's page on the forge"),
  head: z.string(),
  target: z.string().nullable().describe("The branch that a pull request is to be merged into"),
  fork: z.boolean(),
  approved: z.string().nullable().describe("The commit that a maintainer last approved"),
  awaitsApproval: z.boolean(),
  closed: z.boolean(),
  pending: z.boolean().describe("It has been triggered, and has not been looked at yet"),
  error: z.string().nullable().describe("Why it could not be fetched, or why its latest evaluation failed"),
  evaluation: Id.nullable().describe("The latest"),
  changedAt: Time,
});
export type Ref = z.infer<typeof Ref>;

export const RefsQuery = PageQuery.extend({
  kind: z.enum(REF_KINDS).optional(),
  closed: z.stringbool().default(false).describe("The closed ones instead of the open ones"),
  ref: text(1000).optional().describe("Only the one of this full name, whether open or closed"),
});
export type RefsQuery = z.infer<typeof RefsQuery>;

export const Approval = z.strictObject({
  commit: z.string().regex(/^[\da-f]{40}$/, "must be a whole commit id, 40 hexadecimal digits"),
});
export type Approval = z.infer<typeof Approval>;

/** A webhook that a forge has sent. */
export const WebhookDelivery = z.object({
  id: Id,
  forge: z.enum(FORGE_KINDS),
  event: z.string(),
  repository: z.string().nullable(),
  ref: z.string().nullable(),
  commit: z.string().nullable(),
  jobsetsTriggered: z.array(z.string()).describe("As project:jobset"),
  outcome: z.string().describe("What it did, or why it did nothing"),
  repeats: z.int().describe("How often it came again, to no effect"),
  receivedAt: Time,
});
export type WebhookDelivery = z.infer<typeof WebhookDelivery>;

/** Names a private project's jobsets only if the webhook was signed with that project's secret. */
export const WebhookAnswer = WebhookDelivery.pick({ jobsetsTriggered: true, outcome: true });
export type WebhookAnswer = z.infer<typeof WebhookAnswer>;
