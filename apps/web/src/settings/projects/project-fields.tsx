import type { Project, ProjectSettings } from "@kiln/contracts";
import { useIsAdministrator } from "../../accounts/session";
import { Check, Field, FieldGroup, FieldRow, Select } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";

const DECLARATION_FILE = "spec.json";
const PLACES = { git: "A git repository", path: "A folder on the farm's host" };

export function ProjectFields({ project }: { project?: Project }) {
  const declaration = project?.declaration;
  const isAdministrator = useIsAdministrator();
  return (
    <>
      <Field label="Description" name="description" defaultValue={project?.description} maxLength={2000} />
      <div className="stack tight">
        <Check
          label="Enabled"
          name="enabled"
          defaultChecked={project?.enabled ?? true}
          hint="Its jobsets are evaluated"
        />
        <Check
          label="Private"
          name="private"
          defaultChecked={project?.private}
          hint="Only its members and administrators see it"
        />
        <Check
          label="Allow local inputs"
          name="allowLocalInputs"
          defaultChecked={project?.allowLocalInputs}
          disabled={!isAdministrator && !project?.allowLocalInputs}
          hint="Its maintainers may have jobsets read the server's disk. Only an administrator can allow this"
        />
      </div>
      <FieldGroup legend="Declaration">
        <Field
          label="Declared in"
          name="declaration"
          defaultValue={declaration?.input.value}
          placeholder="https://example.org/ci.git main"
          hint="A URL and perhaps a branch. Empty: its jobsets are set up by hand"
        />
        <FieldRow>
          <Select label="That is" name="declarationType" options={PLACES} defaultValue={declaration?.input.type} />
          <Field
            label="File"
            name="declarationFile"
            defaultValue={declaration?.file}
            placeholder={DECLARATION_FILE}
            hint="JSON, in Hydra's format"
          />
        </FieldRow>
      </FieldGroup>
    </>
  );
}

export function readProject(values: FormValues): ProjectSettings {
  const input = { type: values.choice("declarationType", ["git", "path"]), value: values.text("declaration") };
  return {
    description: values.text("description"),
    enabled: values.checked("enabled"),
    private: values.checked("private"),
    allowLocalInputs: values.checked("allowLocalInputs"),
    declaration: input.value ? { input, file: values.text("declarationFile") || DECLARATION_FILE } : null,
  };
}
