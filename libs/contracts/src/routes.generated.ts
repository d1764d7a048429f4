// Written by "npm run routes" from the API's controllers. Do not edit it.
import type { z } from "zod";
import type {
  AuditEntry,
  IssuedToken,
  Login,
  Member,
  Membership,
  NewPassword,
  NewToken,
  NewUser,
  Session,
  Token,
  TokenLogin,
  User,
  UserChanges,
} from "./accounts";
import type { Build, LogQuery, Step } from "./builds";
import type {
  CacheInfo,
  CacheKeySet,
  CacheUpstreams,
  KeyImport,
  KeyRevocation,
  KeyRotation,
  Revocation,
} from "./cache";
import type { Failures, Graph, Rebuild, Size, Timeline } from "./diagnosis";
import type { Estimate } from "./estimates";
import type {
  ChangesQuery,
  Evaluation,
  EvaluationAttempt,
  EvaluationsQuery,
  Job,
  JobChange,
  JobsQuery,
  NewEvaluation,
  Progress,
  Upload,
} from "./evaluations";
import type { Approval, Forge, ForgeChanges, Ref, RefsQuery, WebhookDelivery } from "./forges";
import type { Collection, CollectionTask } from "./garbage";
import type { Grid, GridQuery, JobHistory, JobHistoryQuery, JobsetHistory } from "./history";
import type { HydraImport, Imported } from "./hydra";
import type {
  Credential,
  CredentialQuery,
  Jobset,
  JobsetChanges,
  JobsetsQuery,
  NewJobset,
  NewJobsetQuery,
  NewProject,
  Project,
  ProjectChanges,
  Trigger,
} from "./jobsets";
import type { SecretKeyRotation, SshKeyCheck, SshKeyRetirement, SshKeys } from "./keys";
import type {
  Machine,
  MachineChanges,
  MachinesSetup,
  MachinesUsage,
  NewMachine,
  Probe,
  ProbeRequest,
} from "./machines";
import type { BadgeQuery, NewSubscription, Subscription, TestResult } from "./notifications";
import type { OutgoingMessage } from "./outbox";
import type { Process } from "./processes";
import type { BuildProducts, Channel, JobMetrics } from "./products";
import type { Affected, CachedFailure, Queue, QueuedBuild, Why } from "./queue";
import type { Hits, SearchQuery } from "./search";
import type { Change, Page, PageQuery } from "./values";

/** A query's values have the types that they are parsed into. Those with a default may be left out. */
type Query<S extends z.ZodType> = { [K in keyof z.input<S>]: z.output<S>[K & keyof z.output<S>] };

export interface Routes {
  "GET /attempts/{id}/log": { input: { path: { id: number }; query?: Query<typeof LogQuery> }; content: "text/plain" };
  "GET /attempts/{id}/log/stream": {
    input: { path: { id: number }; query?: Query<typeof LogQuery> };
    content: "text/event-stream";
  };
  "GET /audit": { input: { query?: Query<typeof PageQuery> }; answer: Page<AuditEntry> };
  "GET /builds/{id}": { input: { path: { id: number } }; answer: Build };
  "GET /builds/{id}/graph": { input: { path: { id: number } }; answer: Graph };
  "DELETE /builds/{id}/pin": { input: { path: { id: number } }; answer: Build };
  "PUT /builds/{id}/pin": { input: { path: { id: number } }; answer: Build };
  "GET /builds/{id}/products": { input: { path: { id: number } }; answer: BuildProducts };
  "GET /builds/{id}/products/{path}": { input: { path: { id: number; path: string } }; content: "*/*" };
  "GET /builds/{id}/rebuild": { input: { path: { id: number } }; answer: Rebuild };
  "GET /builds/{id}/size": { input: { path: { id: number } }; answer: Size };
  "GET /builds/{id}/steps": { input: { path: { id: number }; query?: Query<typeof PageQuery> }; answer: Page<Step> };
  "GET /builds/{id}/why": { input: { path: { id: number } }; answer: Why };
  "POST /builds/{id}/{action}": {
    input: { path: { id: number; action: "cancel" | "restart" | "bump" } };
    answer: Affected;
  };
  "GET /cache": { input: { path?: never }; answer: CacheInfo };
  "PUT /cache/key": { input: { body: z.input<typeof KeyImport> }; answer: CacheKeySet };
  "GET /cache/key/revocation": { input: { path?: never }; answer: Revocation };
  "POST /cache/key/revoke": { input: { body: z.input<typeof KeyRevocation> }; answer: Revocation };
  "POST /cache/key/rotate": { input: { body?: z.input<typeof KeyRotation> }; answer: CacheKeySet };
  "GET /cache/upstreams": { input: { path?: never }; answer: CacheUpstreams };
  "POST /collections": { input: { body: z.input<typeof CollectionTask> }; answer: Collection };
  "GET /collections/{id}": { input: { path: { id: number } }; answer: Collection };
  "GET /deliveries": { input: { query?: Query<typeof PageQuery> }; answer: Page<WebhookDelivery> };
  "GET /evaluations": { input: { query?: Query<typeof EvaluationsQuery> }; answer: Page<Evaluation> };
  "POST /evaluations": { input: { body: z.input<typeof NewEvaluation> }; answer: Evaluation };
  "GET /evaluations/{id}": { input: { path: { id: number } }; answer: Evaluation };
  "GET /evaluations/{id}/attempts": {
    input: { path: { id: number }; query?: Query<typeof PageQuery> };
    answer: Page<EvaluationAttempt>;
  };
  "GET /evaluations/{id}/changes": {
    input: { path: { id: number }; query?: Query<typeof ChangesQuery> };
    answer: Page<JobChange>;
  };
  "GET /evaluations/{id}/estimate": { input: { path: { id: number } }; answer: Estimate };
  "GET /evaluations/{id}/failures": { input: { path: { id: number } }; answer: Failures };
  "GET /evaluations/{id}/jobs": { input: { path: { id: number }; query?: Query<typeof JobsQuery> }; answer: Page<Job> };
  "GET /evaluations/{id}/progress": { input: { path: { id: number } }; events: Progress };
  "GET /evaluations/{id}/timeline": { input: { path: { id: number } }; answer: Timeline };
  "POST /evaluations/{id}/{action}": {
    input: { path: { id: number; action: "cancel" | "restart" | "bump" } };
    answer: Affected;
  };
  "GET /events": { input: { path?: never }; events: Change };
  "DELETE /failures": { input: { path?: never }; answer: Affected };
  "GET /failures": { input: { query?: Query<typeof PageQuery> }; answer: Page<CachedFailure> };
  "DELETE /failures/{id}": { input: { path: { id: number } }; answer: Affected };
  "GET /history": { input: { query?: Query<typeof PageQuery> }; answer: Page<JobsetHistory> };
  "POST /import/hydra": { input: { body: z.input<typeof HydraImport> }; answer: Imported };
  "GET /jobsets": { input: { query?: Query<typeof JobsetsQuery> }; answer: Page<Jobset> };
  "GET /machines": { input: { query?: Query<typeof PageQuery> }; answer: Page<Machine> };
  "POST /machines": { input: { body: z.input<typeof NewMachine> }; answer: Machine };
  "GET /machines/export": { input: { path?: never }; content: "text/plain" };
  "POST /machines/probe": { input: { body: z.input<typeof ProbeRequest> }; answer: Probe };
  "GET /machines/setup": { input: { path?: never }; answer: MachinesSetup };
  "GET /machines/usage": { input: { path?: never }; answer: MachinesUsage };
  "DELETE /machines/{id}": { input: { path: { id: number } }; answer: null };
  "GET /machines/{id}": { input: { path: { id: number } }; answer: Machine };
  "PATCH /machines/{id}": { input: { path: { id: number }; body: z.input<typeof MachineChanges> }; answer: Machine };
  "POST /machines/{id}/drain": { input: { path: { id: number } }; answer: Machine };
  "POST /machines/{id}/forget-host-key": { input: { path: { id: number } }; answer: Machine };
  "POST /machines/{id}/resume": { input: { path: { id: number } }; answer: Machine };
  "GET /processes": { input: { query?: Query<typeof PageQuery> }; answer: Page<Process> };
  "GET /projects": { input: { query?: Query<typeof PageQuery> }; answer: Page<Project> };
  "POST /projects": { input: { body: z.input<typeof NewProject> }; answer: Project };
  "DELETE /projects/{project}": { input: { path: { project: string } }; answer: null };
  "GET /projects/{project}": { input: { path: { project: string } }; answer: Project };
  "PATCH /projects/{project}": {
    input: { path: { project: string }; body: z.input<typeof ProjectChanges> };
    answer: Project;
  };
  "GET /projects/{project}/audit": {
    input: { path: { project: string }; query?: Query<typeof PageQuery> };
    answer: Page<AuditEntry>;
  };
  "DELETE /projects/{project}/credentials": {
    input: { path: { project: string }; query: Query<typeof CredentialQuery> };
    answer: null;
  };
  "PUT /projects/{project}/credentials": {
    input: { path: { project: string }; body: z.input<typeof Credential> };
    answer: Project;
  };
  "GET /projects/{project}/deliveries": {
    input: { path: { project: string }; query?: Query<typeof PageQuery> };
    answer: Page<WebhookDelivery>;
  };
  "DELETE /projects/{project}/forge": { input: { path: { project: string } }; answer: null };
  "GET /projects/{project}/forge": { input: { path: { project: string } }; answer: Forge };
  "PATCH /projects/{project}/forge": {
    input: { path: { project: string }; body: z.input<typeof ForgeChanges> };
    answer: Forge;
  };
  "POST /projects/{project}/jobsets": {
    input: { path: { project: string }; query?: Query<typeof NewJobsetQuery>; body: z.input<typeof NewJobset> };
    answer: Jobset;
  };
  "DELETE /projects/{project}/jobsets/{jobset}": { input: { path: { project: string; jobset: string } }; answer: null };
  "GET /projects/{project}/jobsets/{jobset}": { input: { path: { project: string; jobset: string } }; answer: Jobset };
  "PATCH /projects/{project}/jobsets/{jobset}": {
    input: { path: { project: string; jobset: string }; body: z.input<typeof JobsetChanges> };
    answer: Jobset;
  };
  "GET /projects/{project}/jobsets/{jobset}/badge.svg": {
    input: { path: { project: string; jobset: string }; query?: Query<typeof BadgeQuery> };
    content: "image/svg+xml";
  };
  "GET /projects/{project}/jobsets/{jobset}/channel": {
    input: { path: { project: string; jobset: string } };
    answer: Channel;
  };
  "GET /projects/{project}/jobsets/{jobset}/channel/{file}": {
    input: { path: { project: string; jobset: string; file: string } };
    content: "*/*";
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs": {
    input: { path: { project: string; jobset: string }; query?: Query<typeof GridQuery> };
    answer: Grid;
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs/{job}": {
    input: { path: { project: string; jobset: string; job: string }; query?: Query<typeof JobHistoryQuery> };
    answer: JobHistory;
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs/{job}/badge.svg": {
    input: { path: { project: string; jobset: string; job: string }; query?: Query<typeof BadgeQuery> };
    content: "image/svg+xml";
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs/{job}/channel": {
    input: { path: { project: string; jobset: string; job: string } };
    answer: Channel;
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs/{job}/channel/{file}": {
    input: { path: { project: string; jobset: string; job: string; file: string } };
    content: "*/*";
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs/{job}/latest/{path}": {
    input: { path: { project: string; jobset: string; job: string; path: string } };
    redirect: true;
  };
  "GET /projects/{project}/jobsets/{jobset}/jobs/{job}/metrics": {
    input: { path: { project: string; jobset: string; job: string }; query?: Query<typeof JobHistoryQuery> };
    answer: JobMetrics;
  };
  "GET /projects/{project}/jobsets/{jobset}/refs": {
    input: { path: { project: string; jobset: string }; query?: Query<typeof RefsQuery> };
    answer: Page<Ref>;
  };
  "POST /projects/{project}/jobsets/{jobset}/requests/{id}/approve": {
    input: { path: { project: string; jobset: string; id: number }; body: z.input<typeof Approval> };
    answer: Ref;
  };
  "POST /projects/{project}/jobsets/{jobset}/trigger": {
    input: { path: { project: string; jobset: string }; body?: z.input<typeof Trigger> };
    answer: Jobset;
  };
  "GET /projects/{project}/members": {
    input: { path: { project: string }; query?: Query<typeof PageQuery> };
    answer: Page<Member>;
  };
  "DELETE /projects/{project}/members/{user}": { input: { path: { project: string; user: string } }; answer: null };
  "PUT /projects/{project}/members/{user}": {
    input: { path: { project: string; user: string }; body: z.input<typeof Membership> };
    answer: Member;
  };
  "GET /projects/{project}/messages": {
    input: { path: { project: string }; query?: Query<typeof PageQuery> };
    answer: Page<OutgoingMessage>;
  };
  "GET /projects/{project}/subscriptions": {
    input: { path: { project: string }; query?: Query<typeof PageQuery> };
    answer: Page<Subscription>;
  };
  "POST /projects/{project}/subscriptions": {
    input: { path: { project: string }; body: z.input<typeof NewSubscription> };
    answer: Subscription;
  };
  "DELETE /projects/{project}/subscriptions/{id}": { input: { path: { project: string; id: number } }; answer: null };
  "POST /projects/{project}/subscriptions/{id}/test": {
    input: { path: { project: string; id: number } };
    answer: TestResult;
  };
  "GET /queue": { input: { path?: never }; answer: Queue };
  "GET /queue/builds": { input: { query?: Query<typeof PageQuery> }; answer: Page<QueuedBuild> };
  "GET /reports/{pass}/{path}": { input: { path: { pass: string; path: string } }; content: "*/*" };
  "GET /search": { input: { query: Query<typeof SearchQuery> }; answer: Hits };
  "POST /secret-key/rotate": { input: { path?: never }; answer: SecretKeyRotation };
  "DELETE /session": { input: { path?: never }; answer: null };
  "GET /session": { input: { path?: never }; answer: Session };
  "POST /session": { input: { body: z.input<typeof Login> }; answer: Session };
  "POST /session/token": { input: { body: z.input<typeof TokenLogin> }; answer: IssuedToken };
  "GET /ssh-key": { input: { path?: never }; answer: SshKeys };
  "POST /ssh-key/check": { input: { path?: never }; answer: SshKeyCheck };
  "POST /ssh-key/retire": { input: { body?: z.input<typeof SshKeyRetirement> }; answer: SshKeys };
  "POST /ssh-key/rotate": { input: { path?: never }; answer: SshKeys };
  "GET /steps/{id}": { input: { path: { id: number } }; answer: Step };
  "POST /uploads": { input: { path?: never }; answer: Upload; upload: "application/x-nix-nar" };
  "GET /users": { input: { query?: Query<typeof PageQuery> }; answer: Page<User> };
  "POST /users": { input: { body: z.input<typeof NewUser> }; answer: User };
  "DELETE /users/{user}": { input: { path: { user: string } }; answer: null };
  "PATCH /users/{user}": { input: { path: { user: string }; body: z.input<typeof UserChanges> }; answer: User };
  "PUT /users/{user}/password": { input: { path: { user: string }; body: z.input<typeof NewPassword> }; answer: null };
  "GET /users/{user}/tokens": {
    input: { path: { user: string }; query?: Query<typeof PageQuery> };
    answer: Page<Token>;
  };
  "POST /users/{user}/tokens": {
    input: { path: { user: string }; body: z.input<typeof NewToken> };
    answer: IssuedToken;
  };
  "DELETE /users/{user}/tokens/{id}": { input: { path: { user: string; id: number } }; answer: null };
}
