import type { Jobset } from "@kiln/contracts";
import { Fact, Facts } from "../design/facts";
import { Panel, PanelBody } from "../design/panel";

export function JobsetSettings({ jobset }: { jobset: Jobset }) {
  return (
    <Panel title="Settings">
      <PanelBody>
        <Facts>
          <Fact name="Shares">{jobset.shares}</Fact>
        </Facts>
      </PanelBody>
    </Panel>
  );
}
