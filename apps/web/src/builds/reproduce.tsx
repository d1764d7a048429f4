import type { Build } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { evaluationQuery } from "../api/queries";
import { Command } from "../design/command";
import { Panel, PanelBody } from "../design/panel";
import { jobsetQuery } from "../jobsets/queries";
import { reproduceCommand } from "./reproduce-command";

export function Reproduce({ build }: { build: Build }) {
  const evaluation = useQuery(evaluationQuery(build.evaluation, false)).data;
  const jobset = useQuery(jobsetQuery(build)).data;
  const command = evaluation && jobset && reproduceCommand(build.job, evaluation, jobset.source);
  if (!command) return null;
  return (
    <Panel title="Build it yourself">
      <PanelBody>
        <Command>{command}</Command>
      </PanelBody>
    </Panel>
  );
}
