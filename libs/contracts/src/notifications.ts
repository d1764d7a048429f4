import { z } from "zod";
import { Commit } from "./inputs";
import { BUILD_STATUSES } from "./statuses";
import { Id, Name, text, Time } from "./values";

/** Only a bare address is accepted, so that no name, comment, group or second address can get into a mail's header. */
export const MailAddress = z.email({ pattern: z.regexes.html5Email, error: "must be a mail address" }).max(254);

const When = z.enum(["changes", "always"]).describe("`changes`: only when a job, or evaluating, breaks or is fixed");
const Maintainers = z
  .enum(["never", "if-public", "always"])
  .describe(
    "Whether to mail the `meta.maintainers` of jobs that break or are fixed. `if-public`: unless the project is private or the farm closed",
  );
const Form = z.enum(["kiln", "slack"]);
const AllowPrivate = z.boolean().describe("It may lead to a private address. Only an administrator can set this");

const NewMail = z
  .strictObject({
    kind: z.literal("mail"),
    addresses: z.array(MailAddress).max(50).default([]),
    maintainers: Maintainers.default("never"),
  })
  .refine((mail) => mail.addresses.length > 0 || mail.maintainers !== "never", "needs an address, or the maintainers");

const NewWebhook = z
  .strictObject({
    kind: z.literal("webhook"),
    url: z.url({ protocol: /^https?$/, error: "must be a URL that begins with http:// or https://" }).max(2000),
    form: Form.default("kiln"),
    secret: text(1000).min(16, "must have at least 16 characters").nullable().default(null).describe("Signs each body"),
    allowPrivate: AllowPrivate.default(false),
  })
  .refine(({ form, secret }) => form === "slack" || secret !== null, "needs a secret to sign with");

export const NewSubscription = z.strictObject({
  jobset: Name.nullable().default(null).describe("Null: every jobset of the project"),
  when: When.default("changes"),
  target: z.discriminatedUnion("kind", [NewMail, NewWebhook]),
});
export type NewSubscription = z.infer<typeof NewSubscription>;

/** Who is told of a project's evaluations, at `/api/v1/projects/{project}/subscriptions`. */
export const Subscription = z.object({
  id: Id,
  jobset: z.string().nullable(),
  when: When,
  target: z.discriminatedUnion("kind", [
    z.object({ kind: z.literal("mail"), addresses: z.array(z.string()), maintainers: Maintainers }),
    z.object({
      kind: z.literal("webhook"),
      host: z.string().describe("The rest of the URL is a secret"),
      form: Form,
      signed: z.boolean(),
      allowPrivate: AllowPrivate,
    }),
  ]),
  createdAt: Time,
});
export type Subscription = z.infer<typeof Subscription>;

/** The answer of `POST …/subscriptions/{id}/test`, which sends at once and tries once. */
export const TestResult = z.object({ error: z.string().nullable().describe("Null if the receiver took the message") });
export type TestResult = z.infer<typeof TestResult>;

const NamedJobs = z.object({
  count: z.int(),
  jobs: z
    .array(z.object({ name: z.string(), status: z.enum(BUILD_STATUSES), build: Id.nullable() }))
    .describe("The first 20"),
});

/** The body of an outgoing webhook in Kiln's form. */
export const Notification = z.object({
  id: z.string().describe("The same when a delivery is repeated"),
  event: z.enum(["broken", "fixed", "finished", "test"]),
  summary: z.string(),
  project: z.string(),
  jobset: z.string().nullable(),
  branch: z.string().nullable().describe("Null for the jobset's own source"),
  evaluation: Id.nullable(),
  url: z.string().describe("Its page in the dashboard"),
  error: z.string().nullable().describe("Why the evaluation itself failed"),
  broken: NamedJobs,
  fixed: NamedJobs,
  failing: z.int().describe("All jobs that fail, newly or not"),
  total: z.int(),
  commits: z
    .array(Commit.extend({ input: z.string() }))
    .describe("Since the last finished evaluation, or a broken job's last success; at most 50"),
  log: z.object({ name: z.string(), text: z.string() }).nullable().describe("The end of a log that explains the break"),
});
export type Notification = z.infer<typeof Notification>;

export const BadgeQuery = z.object({
  branch: text(1000).optional().describe("A followed branch. Without it, the jobset's own source"),
  label: text(100).optional().describe("In place of the name of the jobset or job"),
});
export type BadgeQuery = z.infer<typeof BadgeQuery>;
