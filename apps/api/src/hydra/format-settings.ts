import type { Jobset } from "@kiln/contracts";
import type { JobsetState, LabelledProject } from "@kiln/db/hydra";

export function formatProject({
  name,
  description,
  enabled,
  declaration,
  labels,
  jobsets,
  ...project
}: LabelledProject) {
  return {
    name,
    displayname: labels.displayname ?? name,
    description,
    homepage: labels.homepage ?? "",
    owner: labels.owner ?? "",
    enabled,
    hidden: project.private,
    enable_dynamic_run_command: false,
    jobsets,
    ...(declaration && { declarative: { file: declaration.file, ...declaration.input } }),
  };
}

export interface JobsetWithState {
  jobset: Jobset;
  state: JobsetState;
}

export function formatJobset(entry: JobsetWithState) {
  const { jobset, state } = entry;
  const { source } = jobset;
  const inputs = Object.entries(jobset.inputs).map(
    ([name, input]) => [name, { name, ...input, emailresponsible: false }] as const,
  );
  return {
    ...formatChecks(entry),
    description: jobset.description,
    enabled: jobset.enabled ? (jobset.oneShot ? 2 : 1) : 0,
    visible: !state.labels.hidden,
    type: source?.kind === "flake" ? 1 : 0,
    flake: source?.kind === "flake" ? source.reference : "",
    nixexprinput: source?.kind === "file" ? source.input : "",
    nixexprpath: (source?.kind === "file" ? source.file : null) ?? "",
    inputs: Object.fromEntries(inputs),
    schedulingshares: jobset.shares,
    keepnr: jobset.keepEvaluations,
    enableemail: false,
    emailoverride: state.labels.emailoverride ?? "",
    enable_dynamic_run_command: false,
    errormsg: state.error ?? "",
    fetcherrormsg: state.fetchError ?? "",
  };
}

export function formatOverview(entry: JobsetWithState) {
  const { total, unfinished, succeeded, error, fetchError } = entry.state;
  return {
    ...formatChecks(entry),
    nrtotal: total,
    nrscheduled: unfinished,
    nrsucceeded: succeeded,
    nrfailed: total - unfinished - succeeded,
    haserrormsg: error !== null,
    fetcherrormsg: fetchError,
  };
}

const formatChecks = ({ jobset, state }: JobsetWithState) => ({
  project: jobset.project,
  name: jobset.name,
  checkinterval: jobset.pollSeconds,
  lastcheckedtime: state.checked,
  starttime: state.started,
  errortime: state.errorTime,
  // Kiln counts triggers and does not record their time. Clients only check whether this field is set.
  triggertime: jobset.pending ? Math.floor(Date.now() / 1000) : null,
});
