import type { Forge } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { find, request } from "../../api/request";
import { Action } from "../../design/action";
import { Command } from "../../design/command";
import { Fact, Facts } from "../../design/facts";
import { Loaded } from "../../design/loaded";
import { Panel, PanelBody } from "../../design/panel";
import { useProject } from "../projects/use-project";
import { Deliveries } from "./deliveries";
import { FORGE_NAMES, ForgeForm } from "./forge-form";

export function ProjectForge() {
  const { project, path } = useProject();
  const query = useQuery({
    queryKey: ["forge", project],
    queryFn: () => find("GET /projects/{project}/forge", { path }),
    meta: { topics: ["jobsets"] },
  });
  const disconnect = (
    <Action
      question="Forget the forge, with its credential and its webhook secret?"
      run={() => request("DELETE /projects/{project}/forge", { path })}
    >
      Disconnect
    </Action>
  );
  return (
    <Loaded query={query}>
      {(forge) => (
        <div className="columns even">
          <Panel title={forge ? "Forge" : "Connect a forge"} aside={forge && disconnect}>
            <ForgeForm project={project} forge={forge} />
          </Panel>
          <div className="stack">
            {forge && <Webhook forge={forge} />}
            <Deliveries route="GET /projects/{project}/deliveries" path={path} />
          </div>
        </div>
      )}
    </Loaded>
  );
}

function Webhook({ forge: { kind, webhookUrl, hasWebhookSecret, jobsets } }: { forge: Forge }) {
  return (
    <Panel title="Webhook">
      <PanelBody>
        <p>In {FORGE_NAMES[kind]}, have the repository send its pushes and pull requests, as JSON, to:</p>
        <Command>{webhookUrl}</Command>
        <Facts>
          <Fact name="Secret">{hasWebhookSecret ? "Stored" : "The project has none of its own"}</Fact>
          <Fact name="Jobsets">{jobsets.join(", ") || "None has its repository on this forge"}</Fact>
        </Facts>
      </PanelBody>
    </Panel>
  );
}
