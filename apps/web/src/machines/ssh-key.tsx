import type { SshKeyCheck } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Command } from "../design/command";
import { FormDialog } from "../design/form";
import { Check } from "../design/form-fields";
import { Loaded } from "../design/loaded";
import { Panel, PanelBody } from "../design/panel";
import { Table } from "../design/table";

const ANSWERS = { new: "Accepted", old: "Refused", other: "Not needed", unknown: "Unknown" };

export function SshKey() {
  const query = useQuery({ queryKey: ["ssh-key"], queryFn: () => request("GET /ssh-key"), meta: { topics: [] } });
  return (
    <Panel title="The farm's SSH key">
      <Loaded query={query}>
        {({ publicKey, newKey }) =>
          newKey === null ? (
            <PanelBody>
              <Command>{publicKey}</Command>
              <div className="cluster">
                <Action run={() => request("POST /ssh-key/rotate")}>Make a new key</Action>
              </div>
            </PanelBody>
          ) : (
            <Rotation oldKey={publicKey} newKey={newKey} />
          )
        }
      </Loaded>
    </Panel>
  );
}

function Rotation({ oldKey, newKey }: { oldKey: string; newKey: string }) {
  const [check, setCheck] = useState<SshKeyCheck>();
  return (
    <>
      <PanelBody>
        <p>
          The farm offers two keys. Add the new one to <code>authorized_keys</code> on each machine, and to each
          repository that admits the old one:
        </p>
        <Command>{newKey}</Command>
        <p>Then retire the old one, and remove it there:</p>
        <Command>{oldKey}</Command>
        <div className="cluster">
          <Action run={async () => setCheck(await request("POST /ssh-key/check"))}>Try the new key</Action>
          <FormDialog
            label="Retire the old key"
            submit="Discard it"
            run={(values) => request("POST /ssh-key/retire", { body: { force: values.checked("force") } })}
          >
            <p>Kiln first tries the new key on every machine. It does not try repositories.</p>
            <Check label="Even if machines may be locked out" name="force" />
          </FormDialog>
        </div>
      </PanelBody>
      {check && (
        <Table label="Which machines accept the new key" columns={["Machine", "New key"]}>
          {check.machines.map(({ id, name, accepts, error }) => (
            <tr key={id}>
              <td>{name}</td>
              <td>
                {ANSWERS[accepts]}
                {error && `: ${error}`}
              </td>
            </tr>
          ))}
        </Table>
      )}
    </>
  );
}
