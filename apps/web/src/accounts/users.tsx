import type { NewUser, User } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { request } from "../api/request";
import { Action } from "../design/action";
import { FormDialog } from "../design/form";
import { Check, Field, NameField } from "../design/form-fields";
import type { FormValues } from "../design/form-values";
import { Icon } from "../design/icon";
import { PagedRows } from "../design/paged-rows";
import { Panel } from "../design/panel";
import { Row } from "../design/rows";
import { Ago } from "../units/time";
import { Restricted } from "./gates";

export function Users() {
  return (
    <Restricted to="administrators">
      <Panel title="Users" aside={<CreateUser />}>
        <PagedRows route="GET /users" empty="There are no more users.">
          {(user) => <UserRow key={user.name} user={user} />}
        </PagedRows>
      </Panel>
    </Restricted>
  );
}

function CreateUser() {
  function create(values: FormValues) {
    const password = values.exact("password") || null;
    const user: NewUser = { name: values.text("name"), password, administrator: values.checked("administrator") };
    return request("POST /users", { body: user });
  }
  return (
    <FormDialog label="New user" submit="Create" run={create}>
      <NameField label="Name" name="name" />
      <Field
        label="Password"
        name="password"
        type="password"
        autoComplete="new-password"
        minLength={10}
        hint="At least 10 characters. Empty: the user works with tokens alone"
      />
      <Check label="Administrator" name="administrator" hint="Manages machines, users and every project" />
    </FormDialog>
  );
}

function UserRow({ user: { name, administrator, createdAt } }: { user: User }) {
  const path = { user: name };
  const actions = (
    <div className="cluster">
      <Action run={() => request("PATCH /users/{user}", { path, body: { administrator: !administrator } })}>
        {administrator ? "Make ordinary user" : "Make administrator"}
      </Action>
      <Action
        question={`Delete the user ${name}, with their tokens and roles?`}
        run={() => request("DELETE /users/{user}", { path })}
      >
        Delete
      </Action>
    </div>
  );
  return (
    <Row
      icon={<Icon name="user" tone="neutral" />}
      title={
        <Link to="/settings/users/$user" params={{ user: name }}>
          {name}
        </Link>
      }
      aside={actions}
    >
      <div className="cluster loose muted">
        {administrator && <span>Administrator</span>}
        <span>
          Created <Ago time={createdAt} />
        </span>
      </div>
    </Row>
  );
}
