import { useQuery } from "@tanstack/react-query";
import { request } from "../api/request";
import { FormDialog } from "../design/form";
import { Field, NameField, Select } from "../design/form-fields";
import { Notice } from "../design/notice";
import { Panel, PanelBody } from "../design/panel";
import { formatCount } from "../units/format";

const POLL_MS = 1000;
const nameOf = (key: string) => key.slice(0, key.indexOf(":"));

const WARNING = <p>Users who trust only the present key cannot fetch what is built from then on.</p>;

export function SigningKey({ publicKey, earlierKeys }: { publicKey: string; earlierKeys: string[] }) {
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
          <FormDialog
            label="Revoke a key"
            submit="Revoke it for good"
            run={(values) => request("POST /cache/key/revoke", { body: { key: values.text("key") } })}
          >
            <p>The farm signs anew what it has built. Users who trust only the revoked key can then fetch nothing.</p>
            <Select
              label="Key"
              name="key"
              options={{
                ...Object.fromEntries(earlierKeys.map((key) => [key, nameOf(key)])),
                [publicKey]: `${nameOf(publicKey)} (signs now; a new key replaces it)`,
              }}
            />
          </FormDialog>
        </div>
        <Revocation />
      </PanelBody>
    </Panel>
  );
}

function Revocation() {
  const { data } = useQuery({
    queryKey: ["revocation"],
    queryFn: () => request("GET /cache/key/revocation"),
    // No event tells of its progress.
    refetchInterval: ({ state }) => (state.data?.pending ? POLL_MS : false),
    meta: { topics: [] },
  });
  if (!data || data.revoked.length === 0) return null;
  const { revoked, pending, signed, forgotten, error } = data;
  const tone = pending === 0 ? "good" : error ? "bad" : "busy";
  const icon = ({ good: "check", bad: "cross", busy: "spinner" } as const)[tone];
  return (
    <Notice tone={tone} icon={icon} title={`Revoked: ${revoked.join(", ")}`}>
      <p>
        Signed {formatCount(signed, "file")} anew{pending > 0 && `, with ${formatCount(pending, "file")} to go`}.
        {forgotten > 0 && ` Forgot ${formatCount(forgotten, "path")}, for which nothing else vouched.`}
      </p>
      {pending > 0 && error && <p>{error}. Kiln keeps trying.</p>}
    </Notice>
  );
}
