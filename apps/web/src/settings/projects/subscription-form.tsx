import type { NewSubscription } from "@kiln/contracts";
import { useIsAdministrator } from "../../accounts/session";
import { request } from "../../api/request";
import { FormDialog } from "../../design/form";
import { Check, Field, FieldRow, NameField, Select } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";

export const WHEN = { changes: "When something breaks or is fixed", always: "After every evaluation" };
const MAINTAINERS = { never: "Never", "if-public": "While the project is public", always: "Always" };
const FORMS = { kiln: "Kiln's JSON, signed", slack: "A chat message, in Slack's form" };

function subscribe(project: string, values: FormValues, target: NewSubscription["target"]) {
  const when = values.choice("when", ["changes", "always"]);
  const subscription: NewSubscription = { jobset: values.textOrNull("jobset"), when, target };
  return request("POST /projects/{project}/subscriptions", { path: { project }, body: subscription });
}

function ScopeFields() {
  return (
    <FieldRow>
      <Select label="Send" name="when" options={WHEN} />
      <NameField label="Jobset" name="jobset" required={false} placeholder="All of the project" />
    </FieldRow>
  );
}

export function AddMail({ project }: { project: string }) {
  const add = (values: FormValues) =>
    subscribe(project, values, {
      kind: "mail",
      addresses: values.words("addresses"),
      maintainers: values.choice("maintainers", ["never", "if-public", "always"]),
    });
  return (
    <FormDialog label="Add mail" title="Notify by mail" submit="Add" run={add}>
      <Field label="Addresses" name="addresses" type="email" multiple hint="Separated by commas" />
      <Select
        label="Mail the maintainers of jobs"
        name="maintainers"
        options={MAINTAINERS}
        hint="Those in meta.maintainers of a job that breaks or is fixed"
      />
      <ScopeFields />
    </FormDialog>
  );
}

export function AddWebhook({ project }: { project: string }) {
  const isAdministrator = useIsAdministrator();
  const add = (values: FormValues) =>
    subscribe(project, values, {
      kind: "webhook",
      url: values.text("url"),
      form: values.choice("form", ["kiln", "slack"]),
      secret: values.textOrNull("secret"),
      allowPrivate: values.checked("allowPrivate"),
    });
  return (
    <FormDialog label="Add a webhook" title="Notify by webhook" submit="Add" run={add}>
      <Field label="URL" name="url" type="url" required hint="Only its host is shown afterwards" />
      <FieldRow>
        <Select label="Form" name="form" options={FORMS} />
        <Field
          label="Secret"
          name="secret"
          type="password"
          autoComplete="new-password"
          minLength={16}
          hint="At least 16 characters. Kiln's form needs one"
        />
      </FieldRow>
      <ScopeFields />
      {isAdministrator && <Check label="It may lead to a private address" name="allowPrivate" />}
    </FormDialog>
  );
}
