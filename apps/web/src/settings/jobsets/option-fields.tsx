import type { JobsetSettings } from "@kiln/contracts";
import { Check, Field, FieldGroup, FieldRow } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";
import { readSelection, SelectionFields } from "./selection-fields";

export type Options = Omit<JobsetSettings, "source" | "inputs">;

interface OptionFieldsProps {
  /** Without one, the fields start empty, and the farm's defaults apply to those that stay so. */
  jobset?: Options;
  /** The settings that can be changed, if not all can. */
  only?: (keyof Options)[];
}

export function OptionFields({ jobset, only }: OptionFieldsProps) {
  const named = (name: keyof Options) => ({ name, disabled: only && !only.includes(name) });
  return (
    <>
      <SelectionFields selection={jobset} disabled={only && !only.includes("attributes")} />
      <FieldGroup legend="Evaluating and building">
        <Field label="Description" {...named("description")} defaultValue={jobset?.description} maxLength={2000} />
        <Field
          label="Systems"
          {...named("systems")}
          defaultValue={jobset?.systems?.join(", ")}
          hint="Separated by commas. Empty: all, or for a flake those of the machines and those that it has built"
        />
        <FieldRow>
          <Field
            label="Seconds between checks"
            {...named("pollSeconds")}
            type="number"
            min={0}
            max={31_536_000}
            required={!!jobset}
            defaultValue={jobset?.pollSeconds}
            placeholder="60"
            hint="0: only when it is triggered"
          />
          <Field
            label="Shares"
            {...named("shares")}
            type="number"
            min={1}
            max={1_000_000_000}
            required={!!jobset}
            defaultValue={jobset?.shares}
            placeholder="100"
            hint="Its part of busy machines, against other jobsets"
          />
          <Field
            label="Evaluations to keep"
            {...named("keepEvaluations")}
            type="number"
            min={0}
            max={1_000_000}
            defaultValue={jobset?.keepEvaluations ?? ""}
            hint="Empty: as many as the farm says"
          />
        </FieldRow>
        <div className="stack tight">
          <Check label="Enabled" {...named("enabled")} defaultChecked={jobset?.enabled ?? true} />
          <Check label="Disable it after its next evaluation" {...named("oneShot")} defaultChecked={jobset?.oneShot} />
          <Check
            label="Allow import from derivation"
            {...named("allowImportFromDerivation")}
            defaultChecked={jobset?.allowImportFromDerivation}
            hint="The evaluation may build what it needs to go on"
          />
        </div>
      </FieldGroup>
      <FieldGroup legend="Branches and pull requests">
        <Field
          label="Further branches"
          {...named("branches")}
          defaultValue={jobset?.branches.join(" ")}
          hint="Names or patterns, such as release-*, separated by spaces"
        />
        <div className="stack tight">
          <Check
            label="Build pull and merge requests"
            {...named("requests")}
            defaultChecked={jobset?.requests}
            hint="Those into the branches that it follows"
          />
          <Check
            label="A push to a pull request cancels its older builds"
            {...named("cancelOnRequests")}
            defaultChecked={jobset?.cancelOnRequests ?? true}
          />
          <Check
            label="A push to a branch cancels its older builds"
            {...named("cancelOnBranches")}
            defaultChecked={jobset?.cancelOnBranches}
          />
        </div>
      </FieldGroup>
    </>
  );
}

export function readOptions(values: FormValues, jobset?: Options, only?: (keyof Options)[]): Partial<Options> {
  const systems = values.words("systems");
  const numberOf = (name: string) => (values.text(name) === "" ? undefined : values.number(name));
  const options: Partial<Options> = {
    ...readSelection(values, jobset),
    description: values.text("description"),
    systems: systems.length > 0 ? systems : null,
    pollSeconds: numberOf("pollSeconds"),
    shares: numberOf("shares"),
    keepEvaluations: numberOf("keepEvaluations") ?? null,
    enabled: values.checked("enabled"),
    oneShot: values.checked("oneShot"),
    allowImportFromDerivation: values.checked("allowImportFromDerivation"),
    // A branch's name may hold a comma.
    branches: values.text("branches").split(/\s+/).filter(Boolean),
    requests: values.checked("requests"),
    cancelOnRequests: values.checked("cancelOnRequests"),
    cancelOnBranches: values.checked("cancelOnBranches"),
  };
  return only ? Object.fromEntries(only.map((name) => [name, options[name]])) : options;
}
