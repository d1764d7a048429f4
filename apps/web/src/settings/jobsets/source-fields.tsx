import type { Inputs, JobsetSettings, JobsetSource } from "@kiln/contracts";
import { useState } from "react";
import { Field, FieldRow, Select } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";
import { InputFields, readInputs } from "./input-fields";

const SOURCE_NAME = "src";

const KINDS = { file: "A Nix file in one of the inputs", flake: "A flake reference" };

export function SourceFields({ source, inputs }: { source: JobsetSource; inputs: Inputs }) {
  const [isFlake, setIsFlake] = useState(source.kind === "flake");
  return (
    <>
      <Select
        label="Its jobs come from"
        name="kind"
        options={KINDS}
        defaultValue={source.kind}
        onChange={({ target }) => setIsFlake(target.value === "flake")}
      />
      {isFlake ? (
        <Field
          label="Flake reference"
          name="reference"
          required
          defaultValue={source.kind === "flake" ? source.reference : ""}
          placeholder="github:acme/app/main"
        />
      ) : (
        <>
          <FileFields source={source.kind === "file" ? source : undefined} />
          <InputFields inputs={inputs} />
        </>
      )}
    </>
  );
}

export function FileFields({ source }: { source?: Extract<JobsetSource, { kind: "file" }> }) {
  return (
    <FieldRow>
      <Field
        label="File"
        name="file"
        defaultValue={source?.file ?? ""}
        hint="Empty: flake.nix, release.nix or default.nix"
      />
      <Field
        label="Source input"
        name="sourceName"
        required
        defaultValue={source?.input ?? SOURCE_NAME}
        hint="The input that holds the file"
      />
    </FieldRow>
  );
}

export const readFile = (values: FormValues) =>
  ({ kind: "file", input: values.text("sourceName"), file: values.textOrNull("file") }) as const;

export function readSource(values: FormValues): Pick<JobsetSettings, "source" | "inputs"> {
  return values.text("kind") === "flake"
    ? { source: { kind: "flake", reference: values.text("reference") }, inputs: {} }
    : { source: readFile(values), inputs: readInputs(values) };
}
