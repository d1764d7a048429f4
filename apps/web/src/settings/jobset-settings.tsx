import type { Jobset, JobsetChanges } from "@kiln/contracts";
import { useNavigate } from "@tanstack/react-router";
import { useIsMaintainer } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Form } from "../design/form";
import { FieldGroup } from "../design/form-fields";
import { changesFrom, type FormValues } from "../design/form-values";
import { Panel, PanelBody } from "../design/panel";
import { Badge } from "./jobsets/badge";
import { OptionFields, readOptions, type Options } from "./jobsets/option-fields";
import { readSource, SourceFields } from "./jobsets/source-fields";

interface Limit {
  only: (keyof Options)[];
  reason: string;
}

const DECLARED: Limit = {
  only: [
    "attributes",
    "excludes",
    "fragment",
    "systems",
    "allowImportFromDerivation",
    "branches",
    "requests",
    "cancelOnBranches",
    "cancelOnRequests",
  ],
  reason: "Most settings of this jobset come from its project's declaration, and are changed there.",
};
const UPLOADS: Limit = { only: ["shares", "description"], reason: "This jobset holds the uploads of kiln build." };

export function JobsetSettings({ jobset }: { jobset: Jobset }) {
  return (
    <div className="columns">
      <Settings jobset={jobset} />
      <Badge jobset={jobset} />
    </div>
  );
}

function Settings({ jobset }: { jobset: Jobset }) {
  const { project, name, source, inputs } = jobset;
  const isMaintainer = useIsMaintainer(project);
  const navigate = useNavigate();
  const path = { project, jobset: name };
  const limit = jobset.declared ? DECLARED : source ? undefined : UPLOADS;

  function save(values: FormValues) {
    const changes: JobsetChanges = { ...readOptions(values, jobset, limit?.only), ...(!limit && readSource(values)) };
    const body = changesFrom({ ...jobset, source: source ?? undefined }, changes);
    return request("PATCH /projects/{project}/jobsets/{jobset}", { path, body });
  }

  // The fields start afresh when the settings change, but not with every check of the inputs.
  const version = JSON.stringify({
    ...jobset,
    pending: null,
    checkedAt: null,
    error: null,
    refsError: null,
    warnings: null,
    notes: null,
    evaluation: null,
  });
  const remove = !(jobset.declared && jobset.enabled) && (
    <Action
      question={`Delete the jobset ${project}:${name}, with its evaluations and builds?`}
      run={() => request("DELETE /projects/{project}/jobsets/{jobset}", { path }).then(() => navigate({ to: "/" }))}
    >
      Delete the jobset
    </Action>
  );
  return (
    <Panel title="Settings" aside={isMaintainer && remove}>
      {(limit ?? !isMaintainer) && (
        <PanelBody>
          <p className="muted">{limit?.reason ?? `Maintainers of ${project} can change these settings.`}</p>
        </PanelBody>
      )}
      <Form submit={isMaintainer ? "Save" : undefined} done="Saved" run={save}>
        <FieldGroup key={version} disabled={!isMaintainer}>
          {source && (
            <FieldGroup disabled={!!limit}>
              <SourceFields source={source} inputs={inputs} />
            </FieldGroup>
          )}
          <OptionFields jobset={jobset} only={limit?.only} />
        </FieldGroup>
      </Form>
    </Panel>
  );
}
