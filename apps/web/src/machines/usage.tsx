import { useQuery } from "@tanstack/react-query";
import { usageQuery } from "./queries";

/** A few minutes of work would otherwise draw nothing. */
const LOWEST_BAR = 0.04;

const percent = (share: number) => (share > 0 && share < 0.01 ? "under 1%" : `${Math.round(100 * share)}%`);
const clock = (time: number) => new Date(time).toLocaleTimeString([], { timeStyle: "short" });

/** How full a machine's slots were, from a day ago at the left until now. */
export function Usage({ machine }: { machine: number }) {
  const { data, error } = useQuery(usageQuery);
  if (!data) return <span className="muted">{error ? error.message : "Loading…"}</span>;
  const busy = data.machines.find(({ id }) => id === machine)?.busy ?? [];
  const mean = busy.reduce((sum, share) => sum + share / busy.length, 0);
  if (mean === 0) return "Idle";
  const start = (bucket: number) => clock(Date.parse(data.from) + bucket * data.bucketSeconds * 1000);
  return (
    <>
      Slots in use: {percent(mean)} on average, {percent(Math.max(...busy))} at most
      <svg className="usage" viewBox={`0 0 ${busy.length} 1`} preserveAspectRatio="none" aria-hidden>
        {busy.map((share, bucket) => {
          const height = share > 0 ? Math.max(share, LOWEST_BAR) : 0;
          return (
            <rect key={bucket} x={bucket + 0.1} y={1 - height} width={0.8} height={height}>
              <title>{`${start(bucket)} to ${start(bucket + 1)}: ${percent(share)}`}</title>
            </rect>
          );
        })}
      </svg>
      <span className="usage-axis muted" aria-hidden>
        <span>A day ago</span>
        <span>Now</span>
      </span>
    </>
  );
}
