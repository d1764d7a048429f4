import type { JobMetrics } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useCallback, useState } from "react";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { Empty, Panel } from "../design/panel";
import { formatMetric } from "../units/format";
import { Plot } from "./plot";

const PLOTS_AT_FIRST = 12;
const ROUND_NUMBERS = Array.from({ length: 40 }, (_, index) =>
  [1, 2, 5].map((n) => Number(`${n}e${index - 15}`)),
).flat();

interface MetricTrendsProps {
  path: { project: string; jobset: string; job: string };
  page: { ref: string | undefined; cursor: string | undefined; limit: number };
}

export function MetricTrends({ path, page }: MetricTrendsProps) {
  const [limit, setLimit] = useState(PLOTS_AT_FIRST);
  const query = useQuery({
    queryKey: ["job metrics", path, page],
    queryFn: () => request("GET /projects/{project}/jobsets/{jobset}/jobs/{job}/metrics", { path, query: page }),
    meta: { topics: ["evaluations", "builds"] },
  });
  return (
    <Loaded query={query}>
      {({ items }) =>
        items.length > 0 && (
          <>
            <div className="columns even">
              {items.slice(0, limit).map((metric) => (
                <MetricTrend key={JSON.stringify([metric.name, metric.unit])} {...metric} />
              ))}
            </div>
            {items.length > limit && (
              <div>
                <button className="button" onClick={() => setLimit(limit + PLOTS_AT_FIRST)}>
                  Show more metrics
                </button>
              </div>
            )}
          </>
        )
      }
    </Loaded>
  );
}

function MetricTrend({ name, unit, points }: JobMetrics["items"][number]) {
  const format = useCallback((value: number) => formatMetric(value, unit), [unit]);
  return (
    <Panel title={name} aside={points[0] && <span className="muted">Last: {format(points[0].value)}</span>}>
      {points.length < 2 ? (
        <Empty>A plot needs two values.</Empty>
      ) : (
        <Plot
          label={name}
          figuresIn="Each build's page"
          points={points.map(({ evaluation, value }): [number, number] => [evaluation, value]).reverse()}
          format={format}
          steps={ROUND_NUMBERS}
        />
      )}
    </Panel>
  );
}
