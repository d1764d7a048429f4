import type { Evaluation, JobChange } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useNavigate, useSearch } from "@tanstack/react-router";
import { request } from "../api/request";
import { AddressInput } from "../design/address-input";
import { FormValues } from "../design/form-values";
import { Loaded } from "../design/loaded";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Table } from "../design/table";
import { parseId } from "../navigation/parameters";
import { Result } from "../statuses/status";

const LABELS: Record<JobChange["change"], string> = {
  "newly-failing": "Newly failing",
  fixed: "Fixed",
  new: "New",
  removed: "Removed",
};

export function Changes({ evaluation: { id, previous } }: { evaluation: Evaluation }) {
  const { against, cursor } = useSearch({ from: "/evaluations/$id" });
  const other = against ?? previous;
  const query = useQuery({
    queryKey: ["changes", id, against, cursor],
    queryFn: () => request("GET /evaluations/{id}/changes", { path: { id }, query: { against, cursor, limit: 100 } }),
    meta: { topics: ["evaluations", "builds"] },
  });
  const title =
    other === null ? (
      "The first evaluation"
    ) : (
      <>
        Compared with{" "}
        <Link to="/evaluations/$id" params={{ id: other }}>
          #{other}
        </Link>
      </>
    );
  return (
    <Panel title={title} aside={<Chooser other={other} />}>
      <Loaded query={query}>
        {({ items, next }) => (
          <>
            {items.length === 0 ? (
              <Empty>No job is new, removed, newly failing or fixed.</Empty>
            ) : (
              <Table label="Changes" columns={["Job", "Change", "Before", "Now"]}>
                {items.map(({ name, change, status, build, previousStatus, previousBuild, previousEvaluation }) => (
                  <tr key={name}>
                    <th scope="row">{name}</th>
                    <td className="figure">{LABELS[change]}</td>
                    <td>
                      {previousStatus && <Result status={previousStatus} build={previousBuild} />}
                      {previousEvaluation !== null && previousEvaluation !== other && (
                        <span className="muted">
                          {" "}
                          in{" "}
                          <Link to="/evaluations/$id" params={{ id: previousEvaluation }}>
                            #{previousEvaluation}
                          </Link>
                        </span>
                      )}
                    </td>
                    <td>{status && <Result status={status} build={build} />}</td>
                  </tr>
                ))}
              </Table>
            )}
            <Pager cursor={cursor} next={next} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function Chooser({ other }: { other: number | null }) {
  const navigate = useNavigate({ from: "/evaluations/$id" });
  return (
    <form
      className="cluster"
      onSubmit={(event) => {
        event.preventDefault();
        const against = parseId(new FormValues(event.currentTarget).text("against"));
        void navigate({ search: { view: "changes", against }, resetScroll: false });
      }}
    >
      <label className="cluster muted">
        Evaluation
        <AddressInput name="against" inputMode="numeric" pattern="[1-9][0-9]*" size={7} value={String(other ?? "")} />
      </label>
      <button className="button">Compare</button>
    </form>
  );
}
