import type { Collected, CollectionTask, Verified } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { request } from "../api/request";
import { Action } from "../design/action";
import { FormDialog } from "../design/form";
import { Check } from "../design/form-fields";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { Panel, PanelBody } from "../design/panel";
import { formatBytes, formatCount } from "../units/format";

const POLL_MS = 500;

export function Maintenance() {
  const [id, setId] = useState<number>();
  const start = async (task: CollectionTask) => setId((await request("POST /collections", { body: task })).id);
  return (
    <Panel title="Garbage and damage">
      <PanelBody>
        <div className="cluster">
          <Action run={() => start({ kind: "collect", dryRun: true })}>Show what would go</Action>
          <Action
            question="Delete the old outputs and history that nothing keeps?"
            run={() => start({ kind: "collect", dryRun: false })}
          >
            Collect garbage
          </Action>
          <FormDialog
            label="Verify the cache"
            submit="Verify"
            run={(values) =>
              start({ kind: "verify", quick: values.checked("quick"), forget: values.checked("forget") })
            }
          >
            <Check label="Only compare sizes" name="quick" hint="Otherwise every NAR file is read" />
            <Check label="Forget faulty paths" name="forget" hint="They are built again when they are needed" />
          </FormDialog>
        </div>
        {id !== undefined && <Outcome id={id} />}
      </PanelBody>
    </Panel>
  );
}

function Outcome({ id }: { id: number }) {
  const query = useQuery({
    queryKey: ["collection", id],
    queryFn: () => request("GET /collections/{id}", { path: { id } }),
    // No event tells of a collection's end.
    refetchInterval: ({ state }) => (state.data?.finishedAt || state.error ? false : POLL_MS),
    meta: { topics: [] },
  });
  return (
    <Loaded query={query}>
      {({ task, report, error, finishedAt }) => {
        if (finishedAt === null) return <Notice tone="busy" icon="spinner" title="It goes on if you leave this page" />;
        if (report === null) return <Notice tone="bad" title={`It did not finish: ${error ?? ""}`} />;
        if (report.kind === "verify") return <Faults {...report} />;
        return <Garbage {...report} dryRun={task.kind === "collect" && task.dryRun} />;
      }}
    </Loaded>
  );
}

function Garbage({
  dryRun,
  paths,
  bytes,
  evaluations,
  logs,
  bytesLeft,
  overLimit,
  listed,
}: Collected & { dryRun: boolean }) {
  const parts = [
    `${formatCount(paths, "path")} (${formatBytes(bytes)})`,
    formatCount(evaluations, "evaluation"),
    formatCount(logs, "log"),
  ];
  return (
    <Notice
      tone={overLimit ? "warning" : "good"}
      icon={overLimit ? "alert" : "check"}
      title={`${dryRun ? "Would delete" : "Deleted"} ${parts.join(", ")}`}
    >
      <p>
        The cache {dryRun ? "would hold" : "holds"} {formatBytes(bytesLeft)}.
        {overLimit && " That is more than KILN_CACHE_MAX_MIB. Keep fewer evaluations, or raise the limit."}
      </p>
      {dryRun && <Listing lines={listed} of={paths} />}
    </Notice>
  );
}

function Faults({ paths, faults, listed, forgotten }: Verified) {
  return (
    <Notice
      tone={faults > 0 ? "bad" : "good"}
      icon={faults > 0 ? "cross" : "check"}
      title={`Checked ${formatCount(paths, "path")}, and found ${formatCount(faults, "fault")}`}
    >
      {forgotten > 0 && <p>Forgot {formatCount(forgotten, "path")}, referrers included.</p>}
      <Listing lines={listed.map(({ fault, path }) => `${fault} ${path}`)} of={faults} />
    </Notice>
  );
}

function Listing({ lines, of }: { lines: string[]; of: number }) {
  if (lines.length === 0) return null;
  return <Verbatim>{[...lines, ...(of > lines.length ? [`and ${of - lines.length} more`] : [])].join("\n")}</Verbatim>;
}
