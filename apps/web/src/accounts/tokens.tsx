import type { IssuedToken } from "@kiln/contracts";
import { useState } from "react";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Command } from "../design/command";
import { FormDialog } from "../design/form";
import { Check, Field } from "../design/form-fields";
import type { FormValues } from "../design/form-values";
import { Icon } from "../design/icon";
import { PagedRows } from "../design/paged-rows";
import { Panel, PanelBody } from "../design/panel";
import { Row } from "../design/rows";
import { Ago } from "../units/time";

export function Tokens({ user }: { user: string }) {
  const path = { user };
  const [issued, setIssued] = useState<IssuedToken | null>(null);
  async function issue(values: FormValues) {
    const body = { name: values.text("name"), readOnly: values.checked("readOnly") };
    setIssued(await request("POST /users/{user}/tokens", { path, body }));
  }
  async function revoke(id: number) {
    await request("DELETE /users/{user}/tokens/{id}", { path: { user, id } });
    if (issued?.id === id) setIssued(null);
  }
  const create = (
    <FormDialog label="New token" submit="Create" run={issue}>
      <Field label="Name" name="name" required maxLength={200} hint="What will use it" />
      <Check label="Read-only" name="readOnly" hint="It can change nothing, which suits a netrc file" />
    </FormDialog>
  );
  return (
    <Panel title={`Tokens of ${user}`} aside={create}>
      {issued && (
        <PanelBody>
          <p role="status">
            Copy <strong>{issued.name}</strong> now: it is not shown again. The CLI reads it from{" "}
            <code>KILN_TOKEN</code>.
          </p>
          <Command>{issued.secret}</Command>
        </PanelBody>
      )}
      <PagedRows
        route="GET /users/{user}/tokens"
        path={path}
        empty="A token lets the CLI, a script or Nix act as this user."
      >
        {({ id, name, readOnly, createdAt, usedAt }) => (
          <Row
            key={id}
            icon={<Icon name="key" tone="neutral" />}
            title={name}
            aside={
              <Action question={`Revoke "${name}"? Whatever uses it stops working.`} run={() => revoke(id)}>
                Revoke
              </Action>
            }
          >
            <div className="cluster loose muted">
              {readOnly && <span>Read-only</span>}
              <span>
                Created <Ago time={createdAt} />
              </span>
              <span>
                {usedAt ? (
                  <>
                    Used <Ago time={usedAt} />
                  </>
                ) : (
                  "Never used"
                )}
              </span>
            </div>
          </Row>
        )}
      </PagedRows>
    </Panel>
  );
}
