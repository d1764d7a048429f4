import type { Forge, ForgeChanges, ForgeKind } from "@kiln/contracts";
import { useState } from "react";
import { request } from "../../api/request";
import { Form } from "../../design/form";
import { Check, Field, FieldGroup, FieldRow, Select, TextArea } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";

export const FORGE_NAMES: Record<ForgeKind, string> = { github: "GitHub", gitlab: "GitLab", gitea: "Gitea or Forgejo" };

export function ForgeForm({ project, forge }: { project: string; forge: Forge | null }) {
  function save(values: FormValues) {
    const kind = values.choice("kind", ["github", "gitlab", "gitea"]);
    const changes: ForgeChanges = {
      kind,
      url: values.text("url") || undefined,
      credential: readCredential(values),
      webhookSecret: values.checked("dropSecret") ? null : values.text("webhookSecret") || undefined,
      trustForks: values.checked("trustForks"),
    };
    return request("PATCH /projects/{project}/forge", { path: { project }, body: changes });
  }
  return (
    <Form submit={forge ? "Save" : "Connect"} done="Saved" run={save}>
      <Fields key={JSON.stringify({ ...forge, jobsets: null })} forge={forge} />
    </Form>
  );
}

function Fields({ forge }: { forge: Forge | null }) {
  const [kind, setKind] = useState<string>(forge?.kind ?? "github");
  const [chosen, setChosen] = useState(forge ? (forge.credential ? "keep" : "none") : "token");
  const credentials = {
    ...(forge?.credential && { keep: forge.credential === "app" ? "The stored App" : "The stored token" }),
    token: forge?.credential ? "A new token" : "A token",
    ...(kind === "github" && { app: "A GitHub App" }),
    none: "Nothing: send no statuses",
  };
  const credential = chosen in credentials ? chosen : "token";
  const secret = { type: "password", autoComplete: "new-password" };
  return (
    <FieldGroup>
      <FieldRow>
        <Select
          label="Kind"
          name="kind"
          options={FORGE_NAMES}
          value={kind}
          onChange={({ target }) => setKind(target.value)}
        />
        <Field
          key={kind}
          label="Front page"
          name="url"
          type="url"
          required={kind === "gitea"}
          defaultValue={kind === forge?.kind ? forge.url : ""}
          placeholder={kind === "gitea" ? "https://codeberg.org" : `https://${kind}.com`}
          hint={forge?.credential && "Another one drops the stored credential"}
        />
      </FieldRow>
      <Select
        label="Send commit statuses with"
        name="credential"
        options={credentials}
        value={credential}
        onChange={({ target }) => setChosen(target.value)}
      />
      {credential === "token" && <Field label="Token" name="token" required {...secret} />}
      {credential === "app" && (
        <>
          <Field label="App ID" name="appId" required />
          <TextArea
            label="Private key"
            name="privateKey"
            required
            hint="The .pem file that GitHub generated for the App"
          />
        </>
      )}
      <Field
        label="Webhook secret"
        name="webhookSecret"
        minLength={8}
        {...secret}
        hint={
          forge?.hasWebhookSecret ? "Empty: the stored one stays" : "At least 8 characters. Give the forge the same one"
        }
      />
      {forge?.hasWebhookSecret && <Check label="Remove the stored webhook secret" name="dropSecret" />}
      <Check
        label="Trust forks"
        name="trustForks"
        defaultChecked={forge?.trustForks}
        hint="Pull requests from forks are built without a maintainer's approval"
      />
    </FieldGroup>
  );
}

function readCredential(values: FormValues): ForgeChanges["credential"] {
  return {
    keep: undefined,
    none: null,
    token: { token: values.text("token") },
    app: { appId: values.text("appId"), privateKey: values.text("privateKey") },
  }[values.choice("credential", ["keep", "none", "token", "app"])];
}
