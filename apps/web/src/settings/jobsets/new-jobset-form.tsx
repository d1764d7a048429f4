import {
  credentialPrefix,
  isPath,
  namesFor,
  pathOrigin,
  urlOrigin,
  type JobsetSettings,
  type Origin,
} from "@kiln/contracts";
import { useNavigate } from "@tanstack/react-router";
import { useState } from "react";
import { Form } from "../../design/form";
import { Check, Field, FieldRow, MoreFields, NameField } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";
import { readSecret, SecretFields } from "../projects/secret-fields";
import { addJobset } from "./add-jobset";
import { InputFields, readInputs } from "./input-fields";
import { OptionFields, readOptions } from "./option-fields";
import { splitAddress } from "./selection-fields";
import { FileFields, readFile } from "./source-fields";

/** A pasted address is enough. Without a project, the jobset gets one that is named after the repository. */
export function NewJobsetForm({ project }: { project?: string }) {
  const navigate = useNavigate();
  const [origin, setOrigin] = useState<Origin | null>(null);
  const [onDisk, setOnDisk] = useState(false);
  const usual = origin && namesFor(origin);

  function preview(values: FormValues) {
    setOnDisk(values.text("url").startsWith("/"));
    try {
      setOrigin(readOrigin(values));
    } catch {
      // An incomplete address is not an error while the user types. Submitting the form reports what is wrong.
      setOrigin(null);
    }
  }

  async function create(values: FormValues) {
    const origin = readOrigin(values);
    const usual = namesFor(origin);
    const owner = project ?? (values.text("project") || usual.project);
    const name = values.text("name") || usual.name;
    const secret = readSecret(values);
    const { attribute } = splitAddress(values.text("url"));
    const fragment = attribute === null ? null : { attribute, system: null };
    await addJobset(
      { name: owner, private: values.checked("private") },
      { name, ...readOptions(values), fragment, ...placeSource(origin, values) },
      secret && { prefix: credentialPrefix(origin), secret },
    );
    await navigate({ to: "/projects/$project/jobsets/$jobset", params: { project: owner, jobset: name } });
  }

  return (
    <Form submit="Create the jobset" run={create} onEdit={preview}>
      <Field
        label="Repository"
        name="url"
        required
        autoFocus
        placeholder="https://github.com/acme/app"
        hint="A git URL or a flake reference, with an optional #attribute. Kiln builds the jobs of its flake.nix, release.nix or default.nix at every change"
      />
      {onDisk && <Check label="It is a plain folder, not a git repository" name="folder" />}
      <FieldRow>
        <Field label="Branch" name="branch" placeholder={origin?.branch ?? "The default branch"} />
        {project === undefined && (
          <NameField
            label="Project"
            name="project"
            required={false}
            placeholder={usual?.project ?? "The repository's name"}
          />
        )}
        <NameField label="Jobset" name="name" required={false} placeholder={usual?.name ?? "main"} />
      </FieldRow>
      {project === undefined && (
        <Check label="Private project" name="private" hint="Only its members and administrators see it" />
      )}
      <MoreFields summary="The repository needs a token or a key">
        <SecretFields />
      </MoreFields>
      <MoreFields summary="More settings">
        <Check label="Keep a git URL as a flake reference" name="flake" />
        {origin?.place.type !== "flake" && (
          <>
            <FileFields />
            <InputFields inputs={{}} />
          </>
        )}
        <OptionFields />
      </MoreFields>
    </Form>
  );
}

function readOrigin(values: FormValues): Origin {
  const url = splitAddress(values.text("url")).place;
  const options = { branch: values.text("branch") || undefined, flake: values.checked("flake") };
  if (!isPath(url)) return urlOrigin(url, options);
  if (url.startsWith("/")) return pathOrigin(url, !values.checked("folder"), options);
  throw new Error(
    `"${url}" is not a repository's address. Begin with https://, git@, github: or, on the farm's host, "/".`,
  );
}

function placeSource({ place }: Origin, values: FormValues): Pick<JobsetSettings, "source" | "inputs"> {
  if (place.type === "flake") return { source: { kind: "flake", reference: place.value }, inputs: {} };
  const [source, inputs] = [readFile(values), readInputs(values)];
  if (Object.hasOwn(inputs, source.input)) {
    throw new Error(`The repository itself is the input "${source.input}". Give one of the two another name.`);
  }
  return { source, inputs: { ...inputs, [source.input]: place } };
}
