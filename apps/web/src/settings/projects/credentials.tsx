import { request } from "../../api/request";
import { Action } from "../../design/action";
import { FormDialog } from "../../design/form";
import { Field } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";
import { Icon } from "../../design/icon";
import { Empty, Panel } from "../../design/panel";
import { Row, Rows } from "../../design/rows";
import { readSecret, SecretFields } from "./secret-fields";
import { useProject } from "./use-project";

export function Credentials() {
  const { path, query } = useProject();
  const prefixes = query.data?.credentials ?? [];
  async function store(values: FormValues) {
    const secret = readSecret(values);
    if (!secret) throw new Error("Give a token or an SSH key.");
    await request("PUT /projects/{project}/credentials", { path, body: { prefix: values.text("prefix"), secret } });
  }
  const add = (
    <FormDialog label="Add a credential" submit="Store" run={store}>
      <Field
        label="For URLs that begin with"
        name="prefix"
        required
        placeholder="https://github.com/acme/"
        hint="It replaces a credential with the same prefix"
      />
      <SecretFields />
    </FormDialog>
  );
  return (
    <Panel title="Credentials" aside={add}>
      {prefixes.length === 0 ? (
        <Empty>A token or an SSH key lets the project's jobsets fetch private repositories.</Empty>
      ) : (
        <Rows>
          {prefixes.map((prefix) => (
            <Row
              key={prefix}
              icon={<Icon name="key" tone="neutral" />}
              title={prefix}
              aside={
                <Action
                  question={`Remove the credential for ${prefix}?`}
                  run={() => request("DELETE /projects/{project}/credentials", { path, query: { prefix } })}
                >
                  Remove
                </Action>
              }
            />
          ))}
        </Rows>
      )}
    </Panel>
  );
}
