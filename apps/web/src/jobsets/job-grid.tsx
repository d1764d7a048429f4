import "./job-grid.css";
import type { Grid } from "@kiln/contracts";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { Link, useNavigate, useParams, useSearch } from "@tanstack/react-router";
import { request } from "../api/request";
import { AddressInput } from "../design/address-input";
import { FormValues } from "../design/form-values";
import { Loaded } from "../design/loaded";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Table } from "../design/table";
import { APPEARANCE } from "../statuses/appearance";
import { StatusIcon } from "../statuses/status";

const from = "/projects/$project/jobsets/$jobset";

export function JobGrid() {
  const name = useParams({ from });
  const { ref, filter, failing, cursor } = useSearch({ from });
  const parameters = { ref, filter, failing, cursor, limit: 50 };
  const query = useQuery({
    queryKey: ["grid", name, parameters],
    queryFn: () => request("GET /projects/{project}/jobsets/{jobset}/jobs", { path: name, query: parameters }),
    placeholderData: keepPreviousData,
    meta: { topics: ["evaluations", "builds"] },
  });
  return (
    <Panel title="Jobs, newest evaluation first" aside={<Filters />}>
      <Loaded query={query}>
        {({ evaluations, items, next }) => (
          <>
            {items.length === 0 ? (
              <Empty>{(filter ?? failing) ? "No job matches." : "Jobs appear here as the evaluator finds them."}</Empty>
            ) : (
              <div className="job-grid">
                <Table
                  label="Jobs by evaluation"
                  columns={[
                    "Job",
                    ...evaluations.map(({ id, createdAt }) => (
                      <Link key={id} to="/evaluations/$id" params={{ id }} title={new Date(createdAt).toLocaleString()}>
                        #{id}
                      </Link>
                    )),
                  ]}
                >
                  {items.map(({ job, results }) => (
                    <tr key={job}>
                      <th scope="row">
                        <Link
                          to="/projects/$project/jobsets/$jobset/jobs/$job"
                          params={{ ...name, job }}
                          search={{ ref }}
                        >
                          {job}
                        </Link>
                      </th>
                      {evaluations.map(({ id }, index) => (
                        <td key={id}>
                          <Cell result={results[index]} evaluation={id} />
                        </td>
                      ))}
                    </tr>
                  ))}
                </Table>
              </div>
            )}
            <Pager cursor={cursor} next={next} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function Cell({
  result,
  evaluation,
}: {
  result: Grid["items"][number]["results"][number] | undefined;
  evaluation: number;
}) {
  if (!result) return null;
  const { label, tone } = APPEARANCE[result.status];
  const look = {
    className: "status-cell",
    "data-tone": tone,
    title: label,
    "aria-label": `${label} in #${evaluation}`,
  };
  const icon = <StatusIcon status={result.status} />;
  return result.build === null ? (
    <Link {...look} to="/evaluations/$id" params={{ id: evaluation }}>
      {icon}
    </Link>
  ) : (
    <Link {...look} to="/builds/$id" params={{ id: result.build }}>
      {icon}
    </Link>
  );
}

function Filters() {
  const { ref, filter, failing } = useSearch({ from });
  const navigate = useNavigate({ from });
  return (
    <form
      className="cluster"
      onSubmit={(event) => {
        event.preventDefault();
        const typed = new FormValues(event.currentTarget).text("filter");
        void navigate({ search: { ref, failing, filter: typed || undefined }, resetScroll: false });
      }}
    >
      <AddressInput
        type="search"
        name="filter"
        aria-label="Filter jobs by name"
        placeholder="Filter by name"
        value={filter ?? ""}
      />
      <label className="cluster">
        <input
          type="checkbox"
          checked={failing ?? false}
          onChange={({ target }) =>
            void navigate({ search: { ref, filter, failing: target.checked || undefined }, resetScroll: false })
          }
        />
        Failing only
      </label>
    </form>
  );
}
