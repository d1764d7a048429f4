import "../settings.css";
import type { Input, Inputs } from "@kiln/contracts";
import { useState } from "react";
import { Field, FieldGroup, Select, TextArea } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";

const TYPES = ["git", "string", "boolean", "nix", "path", "build"] as const;
type Type = (typeof TYPES)[number];

const EXAMPLES: Record<Type, string> = {
  git: "https://example.org/nixpkgs.git main",
  string: "Any text",
  boolean: "true or false",
  nix: '[ "x86_64-linux" ]',
  path: "/a/folder/on/the/farm",
  build: "project:jobset:job",
};

const OPTIONS = Object.fromEntries(TYPES.map((type) => [type, type]));
const typeOf = (text: string | undefined): Type => TYPES.find((type) => type === text) ?? "git";

/** The arguments of a jobset's expression. */
export function InputFields({ inputs }: { inputs: Inputs }) {
  const [rows, setRows] = useState(() => Object.entries(inputs).map(([name, input], key) => ({ key, name, ...input })));
  const add = () => setRows([...rows, { key: (rows.at(-1)?.key ?? 0) + 1, name: "", type: "git", value: "" }]);
  return (
    <FieldGroup legend="Inputs">
      {rows.map(({ key, ...row }) => (
        <InputRow key={key} {...row} onRemove={() => setRows(rows.filter((other) => other.key !== key))} />
      ))}
      <div className="cluster">
        <button type="button" className="button" onClick={add}>
          Add an input
        </button>
        <span className="muted">Each is an argument of the expression.</span>
      </div>
    </FieldGroup>
  );
}

function InputRow({ name, value, onRemove, ...input }: Input & { name: string; onRemove: () => void }) {
  const [type, setType] = useState(typeOf(input.type));
  return (
    <div className="input-row" role="group" aria-label={name ? `Input ${name}` : "New input"}>
      <Field
        label="Name"
        name="inputName"
        defaultValue={name}
        required
        autoFocus={name === ""}
        pattern="[A-Za-z_][\w\-]*"
        title='A Nix identifier: letters, digits, "_" and "-"'
      />
      <Select
        label="Type"
        name="inputType"
        options={OPTIONS}
        value={type}
        onChange={({ target }) => setType(typeOf(target.value))}
      />
      <TextArea label="Value" name="inputValue" rows={1} defaultValue={value} placeholder={EXAMPLES[type]} />
      <button type="button" className="button" onClick={onRemove}>
        Remove
      </button>
    </div>
  );
}

export function readInputs(values: FormValues): Inputs {
  const [names, types, texts] = [values.all("inputName"), values.all("inputType"), values.all("inputValue")];
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new Error(`Two inputs are named "${repeated}". Rename or remove one.`);
  return Object.fromEntries(
    names.map((name, index) => {
      const [type, text = ""] = [typeOf(types[index]), texts[index]];
      return [name, { type, value: type === "string" || type === "nix" ? text : text.trim() }];
    }),
  );
}
