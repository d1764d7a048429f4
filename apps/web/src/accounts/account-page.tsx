import { useParams } from "@tanstack/react-router";
import { request } from "../api/request";
import { Form } from "../design/form";
import { Field } from "../design/form-fields";
import type { FormValues } from "../design/form-values";
import { Panel } from "../design/panel";
import { Restricted } from "./gates";
import { useIsAdministrator, useSession } from "./session";
import { Tokens } from "./tokens";

export function OwnAccount() {
  const user = useSession()?.user;
  return <Restricted to="users">{user && <Account user={user} />}</Restricted>;
}

export function UserAccount() {
  const { user } = useParams({ from: "/settings/users/$user" });
  return (
    <Restricted to="administrators">
      <Account user={user} />
    </Restricted>
  );
}

function Account({ user }: { user: string }) {
  return (
    <div className="columns">
      <Tokens user={user} />
      <Password user={user} />
    </div>
  );
}

function Password({ user }: { user: string }) {
  const isAdministrator = useIsAdministrator();
  async function change(values: FormValues) {
    const password = values.exact("password");
    if (password !== values.exact("again")) throw new Error("The two new passwords differ.");
    await request("PUT /users/{user}/password", {
      path: { user },
      body: { password, current: values.exact("current") },
    });
  }
  const fresh = { type: "password", autoComplete: "new-password", required: true };
  return (
    <Panel title={`Password of ${user}`}>
      <Form submit="Change the password" done="Changed" clears run={change}>
        {/* Tells a password manager whose password this is. */}
        <input hidden readOnly autoComplete="username" value={user} />
        {!isAdministrator && (
          <Field label="Current password" name="current" type="password" autoComplete="current-password" required />
        )}
        <Field
          label="New password"
          name="password"
          {...fresh}
          minLength={10}
          hint="At least 10 characters. The user's other sessions end; tokens stay"
        />
        <Field label="Repeat it" name="again" {...fresh} />
      </Form>
    </Panel>
  );
}
