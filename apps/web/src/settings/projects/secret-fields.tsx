import type { Credential } from "@kiln/contracts";
import { Field, FieldRow, TextArea } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";

export function SecretFields() {
  return (
    <>
      <FieldRow>
        <Field label="Token" name="token" type="password" autoComplete="new-password" hint="For HTTP and HTTPS" />
        <Field label="User name" name="username" hint="If the server wants one with the token" />
      </FieldRow>
      <TextArea
        label="SSH key"
        name="sshKey"
        rows={3}
        hint="Instead of a token: a private key without a passphrase. Both are stored encrypted, and never shown again"
      />
    </>
  );
}

export function readSecret(values: FormValues): Credential["secret"] | null {
  const [token, sshKey] = [values.text("token"), values.text("sshKey")];
  if (token && sshKey) throw new Error("Give a token or an SSH key, not both.");
  // OpenSSH refuses a key whose last line is not ended.
  if (sshKey) return { sshKey: `${sshKey}\n` };
  return token ? { token, username: values.textOrNull("username") } : null;
}
