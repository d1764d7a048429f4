import "./accounts.css";
import { useQueryClient } from "@tanstack/react-query";
import { useRouter, useSearch } from "@tanstack/react-router";
import { useEffect } from "react";
import { request } from "../api/request";
import { Form } from "../design/form";
import { Field } from "../design/form-fields";
import type { FormValues } from "../design/form-values";
import { Panel } from "../design/panel";
import { useSession } from "./session";

/** Replaces a page until the visitor has logged in, so that the page's address is kept. */
export function Login({ reason }: { reason?: string }) {
  const client = useQueryClient();
  async function logIn(values: FormValues) {
    await request("POST /session", { body: { name: values.text("name"), password: values.exact("password") } });
    await client.resetQueries();
  }
  return (
    <div className="login stack">
      <title>Log in · Kiln</title>
      <h1>Log in to Kiln</h1>
      <Panel title={reason ?? "Your account"}>
        <Form submit="Log in" run={logIn}>
          <Field label="Name" name="name" autoComplete="username" required autoFocus />
          <Field label="Password" name="password" type="password" autoComplete="current-password" required />
        </Form>
      </Panel>
      <p className="muted">
        On a new farm the name is <code>admin</code>, and the password is in the file <code>admin-password</code> of its
        data folder.
      </p>
    </div>
  );
}

export function LoginPage() {
  const { next = "/" } = useSearch({ from: "/login" });
  const { history } = useRouter();
  const user = useSession()?.user;
  useEffect(() => {
    if (user) history.replace(next);
  }, [user, history, next]);
  return user ? null : <Login />;
}
