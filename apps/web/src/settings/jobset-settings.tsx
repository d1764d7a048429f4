import type { Jobset, JobsetChanges } from "@kiln/contracts";
import { Link, useNavigate } from "@tanstack/react-router";
import { useMaintains } from "../accounts/session";
import { route, send } from "../api/request";
import { Action } from "../design/action";
import { Form } from "../design/form";
import { FieldGroup } from "../design/form-fields";
import { changesFrom, type FormValues } from "../design/form-values";
import { Panel, PanelBody } from "../design/panel";
import { OptionFields, readOptions } from "./jobsets/option-fields";
import { readSource, SourceFields } from "./jobsets/source-fields";

/** Where a jobset's settings are not all its own. */
function limitOf({ declared, source }: Jobset) {
  if (declared) {
    const reason = "Most settings of this jobset come from its project's declaration, and are changed there.";
    return { only: ["systems" as const, "allowImportFromDerivation" as const], reason };
  }
  if (source) return undefined;
  return { only: ["shares" as const, "description" as const], reason: "This jobset holds the uploads of kiln build." };
}

export function JobsetSettings({ jobset }: { jobset: Jobset }) {
  const { project, name, source, inputs } = jobset;
  const maintains = useMaintains(project);
  const navigate = useNavigate();
  const path = route`/projects/${project}/jobsets/${name}`;
  const limit = limitOf(jobset);

  function save(values: FormValues) {
    const changes: JobsetChanges = { ...readOptions(values, limit?.only), ...(!limit && readSource(values)) };
    return send("PATCH", path, changesFrom({ ...jobset, source: source ?? undefined }, changes));
  }

  // The fields start afresh when the settings change, but not with every check of the inputs.
  const version = JSON.stringify({ ...jobset, pending: null, checkedAt: null, error: null, evaluation: null });
  const actions = (
    <>
      <Link className="button" to="/projects/$project/settings" params={{ project }}>
        Project settings
      </Link>
      {!(jobset.declared && jobset.enabled) && (
        <Action
          question={`Delete the jobset ${project}:${name}, with its evaluations and builds?`}
          run={() => send("DELETE", path).then(() => navigate({ to: "/" }))}
        >
          Delete the jobset
        </Action>
      )}
    </>
  );
  return (
    <Panel title="Settings" aside={maintains && actions}>
      {(limit ?? !maintains) && (
        <PanelBody>
          <p className="muted">{limit?.reason ?? `Maintainers of ${project} can change these settings.`}</p>
        </PanelBody>
      )}
      <Form submit={maintains ? "Save" : undefined} done="Saved" run={save}>
        <FieldGroup key={version} disabled={!maintains}>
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
