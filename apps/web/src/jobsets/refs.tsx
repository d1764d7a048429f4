import type { Jobset } from "@kiln/contracts";
import { queryOptions, useQuery } from "@tanstack/react-query";
import { useSearch } from "@tanstack/react-router";
import type { JobsetName } from "../api/queries";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Rows } from "../design/rows";
import { RefRow } from "./ref-row";

const from = "/projects/$project/jobsets/$jobset";

const refsQuery = (path: JobsetName, filter: { cursor?: string; ref?: string }) =>
  queryOptions({
    queryKey: ["refs", path, filter],
    queryFn: () => request("GET /projects/{project}/jobsets/{jobset}/refs", { path, query: { ...filter, limit: 30 } }),
    meta: { topics: ["jobsets"] },
  });

export function Refs({ jobset: { project, name, branches, requests, refsError } }: { jobset: Jobset }) {
  const { cursor } = useSearch({ from });
  const path = { project, jobset: name };
  const query = useQuery(refsQuery(path, { cursor }));
  const follows = requests || branches.length > 0;
  return (
    <>
      {refsError !== null && (
        <Notice tone="bad" title="The branches and pull requests could not be listed">
          <Verbatim>{refsError}</Verbatim>
        </Notice>
      )}
      <Panel title="Open branches and pull requests">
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
                    <RefRow key={item.ref} item={item} jobset={path} />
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

/**
 * Shows the state of the newest commit of a branch or pull request. The list of evaluations would not show that this
 * commit has none yet.
 */
export function RefHead({ name, gitRef }: { name: JobsetName; gitRef: string }) {
  const item = useQuery(refsQuery(name, { ref: gitRef })).data?.items[0];
  if (!item) return null;
  return (
    <Panel title="Newest commit" aside={item.closed && <strong>Closed</strong>}>
      <Rows>
        <RefRow item={item} jobset={name} />
      </Rows>
    </Panel>
  );
}
