import { request } from "../api/request";
import { FormDialog } from "../design/form";
import { Field, NameField } from "../design/form-fields";
import { Panel, PanelBody } from "../design/panel";

const WARNING = <p>Users who trust only the present key cannot fetch what is built from then on.</p>;

export function SigningKey({ publicKey }: { publicKey: string }) {
  return (
    <Panel title="Signing key">
      <PanelBody>
        <p>
          The farm signs with <code>{publicKey}</code>
        </p>
        <div className="cluster">
          <FormDialog
            label="Rotate the key"
            submit="Sign with a new key"
            run={(values) => request("POST /cache/key/rotate", { body: { name: values.text("name") || undefined } })}
          >
            {WARNING}
            <NameField label="Name" name="name" required={false} hint="Of the new key. Left empty, a random one" />
          </FormDialog>
          <FormDialog
            label="Import a key"
            submit="Sign with this key"
            run={(values) => request("PUT /cache/key", { body: { secretKey: values.text("secretKey") } })}
          >
            {WARNING}
            <Field
              label="Secret key"
              name="secretKey"
              type="password"
              autoComplete="new-password"
              required
              hint="As Nix writes it. It is stored encrypted, and never shown again"
            />
          </FormDialog>
        </div>
      </PanelBody>
    </Panel>
  );
}
