import "./graph.css";
import type { GraphNode } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { useMemo } from "react";
import { Loaded } from "../design/loaded";
import { Empty, Panel } from "../design/panel";
import { APPEARANCE } from "../statuses/appearance";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatCount } from "../units/format";
import { layOut, NODE } from "./graph-layout";
import { graphQuery } from "./queries";

export default function BuildGraph({ build }: { build: number }) {
  return (
    <Loaded query={useQuery(graphQuery(build))}>
      {({ items, complete }) => (
        <Panel
          title="Dependencies"
          aside={
            <span className="muted">
              {complete ? formatCount(items.length, "step") : `The nearest ${items.length} steps`}. Each needs those to
              its right
            </span>
          }
        >
          {items.length === 0 ? (
            <Empty>A cache had the outputs, so there are no steps.</Empty>
          ) : (
            <Drawing nodes={items} />
          )}
        </Panel>
      )}
    </Loaded>
  );
}

function Drawing({ nodes }: { nodes: GraphNode[] }) {
  // Statuses change all the time, and the shape hardly ever.
  const shape = JSON.stringify(nodes.map(({ step, dependencies }) => ({ step, dependencies })));
  const { width, height, corner, edges } = useMemo(() => layOut(JSON.parse(shape) as GraphNode[]), [shape]);
  return (
    <div className="graph">
      <div style={{ width, height }}>
        <svg width={width} height={height} aria-hidden>
          <path d={edges.join("")} />
        </svg>
        <ul>
          {nodes.map(({ step, name, status, cachedInputs }) => (
            <li key={step} style={{ ...corner(step), ...NODE }}>
              <Link from="/builds/$id" search={{ step }} title={name} data-tone={APPEARANCE[status].tone}>
                <StatusIcon status={status} />
                <span>{name}</span>
                <span className="muted">
                  <StatusLabel status={status} />
                  {cachedInputs > 0 && ` · ${cachedInputs} cached`}
                </span>
              </Link>
            </li>
          ))}
        </ul>
      </div>
    </div>
  );
}
