import { PatternError, splitFragment, type Selection } from "@kiln/contracts";
import { Field, FieldGroup, FieldRow, TextArea } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";

export function SelectionFields({ selection, disabled }: { selection?: Selection; disabled?: boolean }) {
  const fragment = selection?.fragment;
  return (
    <FieldGroup legend="Choosing jobs" disabled={disabled}>
      <FieldRow>
        <TextArea
          label="Attributes"
          name="attributes"
          rows={3}
          defaultValue={selection?.attributes.join("\n")}
          hint="One pattern a line, such as packages.*.app. Empty: the whole file, or a flake's hydraJobs, else its checks, else its packages, shells and configurations"
        />
        <TextArea
          label="Excluded attributes"
          name="excludes"
          rows={3}
          defaultValue={selection?.excludes.join("\n")}
          hint="One pattern a line, such as checks.*.vm-*. They are not evaluated"
        />
      </FieldRow>
      {fragment && (
        <Field
          label="Attribute from the address"
          name="fragment"
          defaultValue={`#${fragment.attribute.replaceAll("%", "%25")}`}
          hint={`It is built too, as nix build would find it on ${fragment.system ?? "the farm's server"}. Empty: none`}
        />
      )}
    </FieldGroup>
  );
}

export function readSelection(values: FormValues, before?: Selection): Selection {
  const lines = (name: string) => [...new Set(values.text(name).split(/\s*\n\s*/))].filter(Boolean);
  const written = values.textOrNull("fragment");
  const attribute = written && splitAddress(written.replace(/^#?/, "#")).attribute;
  return {
    attributes: lines("attributes"),
    excludes: lines("excludes"),
    fragment: attribute === null ? null : { attribute, system: before?.fragment?.system ?? null },
  };
}

export function splitAddress(address: string) {
  try {
    return splitFragment(address);
  } catch (error) {
    throw error instanceof PatternError ? new Error(`"${address}" ${error.message}.`) : error;
  }
}
