import type { Jobset, Page, Ref } from "@kiln/contracts";
import { queryOptions, useQuery } from "@tanstack/react-query";
import { useSearch } from "@tanstack/react-router";
import { useMaintains } from "../accounts/session";
import { getJson } from "../api/request";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Rows } from "../design/rows";
import { type JobsetName, jobsetPath } from "./queries";
import { RefRow } from "./ref-row";

const from = "/projects/$project/jobsets/$jobset";

const refsQuery = (path: string, filter: { cursor?: string; ref?: string }) =>
  queryOptions({
    queryKey: [path, "refs", filter],
    queryFn: () => getJson<Page<Ref>>(`${path}/refs`, { ...filter, limit: 30 }),
    meta: { topics: ["jobsets"] },
  });

export function Refs({ jobset: { project, name, branches, requests, refsError } }: { jobset: Jobset }) {
  const { cursor } = useSearch({ from });
  const path = jobsetPath({ project, jobset: name });
  const query = useQuery(refsQuery(path, { cursor }));
  const maintains = useMaintains(project);
  const follows = requests || branches.length > 0;
  return (
    <>
      {refsError !== null && (
        <Notice tone="bad" title="The branches and requests could not be listed">
          <Verbatim>{refsError}</Verbatim>
        </Notice>
      )}
      <Panel title="Open branches and requests">
        <Loaded query={query}>
          {({ items, next }) => (
            <>
              {items.length === 0 ? (
                <Empty>
                  {follows ? "There are none just now." : "This jobset follows none. Its settings can change that."}
                </Empty>
              ) : (
                <Rows>
                  {items.map((item) => (
                    <RefRow key={item.ref} item={item} approvals={maintains ? `${path}/requests` : null} />
                  ))}
                </Rows>
              )}
              <Pager cursor={cursor} next={next} />
            </>
          )}
        </Loaded>
      </Panel>
    </>
  );
}

/** Where one branch or request stands. Its evaluations alone would not say that its newest commit has none. */
export function RefStanding({ name, gitRef }: { name: JobsetName; gitRef: string }) {
  const path = jobsetPath(name);
  const item = useQuery(refsQuery(path, { ref: gitRef })).data?.items[0];
  const maintains = useMaintains(name.project);
  if (!item) return null;
  return (
    <Panel title="Newest commit" aside={item.closed && <strong>Closed</strong>}>
      <Rows>
        <RefRow item={item} approvals={maintains ? `${path}/requests` : null} />
      </Rows>
    </Panel>
  );
}
