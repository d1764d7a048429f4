import { Graph, layout } from "@dagrejs/dagre";
import type { GraphNode } from "@kiln/contracts";

export const NODE = { width: 248, height: 52 };

/** The build's own step at the left, and what it needs to the right. Positions are those of top left corners. */
export function layOut(nodes: readonly Pick<GraphNode, "step" | "dependencies">[]) {
  const graph = new Graph<
    { width?: number; height?: number },
    typeof NODE & { x?: number; y?: number },
    { points?: { x: number; y: number }[] }
  >();
  graph.setGraph({ rankdir: "LR", nodesep: 12, edgesep: 6, ranksep: 48, marginx: 16, marginy: 16 } as object);
  for (const { step } of nodes) graph.setNode(String(step), { ...NODE });
  for (const [from, to] of essentialEdges(nodes)) graph.setEdge(String(from), String(to), {});
  layout(graph);
  const corner = (step: number) => {
    const { x = 0, y = 0 } = graph.node(String(step));
    return { left: x - NODE.width / 2, top: y - NODE.height / 2 };
  };
  const edges = graph.edges().map((edge) => {
    const [from, to] = [corner(Number(edge.v)), corner(Number(edge.w))];
    const start = { x: from.left + NODE.width, y: from.top + NODE.height / 2 };
    const end = { x: to.left, y: to.top + NODE.height / 2 };
    const between = (graph.edge(edge).points ?? []).slice(2, -2);
    return curveThrough([start, ...between, end]);
  });
  const { width = 0, height = 0 } = graph.graph();
  return { width, height, corner, edges };
}

/** Leaves out each edge that a longer path implies. Otherwise nearly every step would have an edge to the compiler. */
export function essentialEdges(nodes: readonly Pick<GraphNode, "step" | "dependencies">[]): [number, number][] {
  const direct = new Map(nodes.map(({ step, dependencies }) => [step, dependencies]));
  const known = new Map<number, Set<number>>();
  function below(step: number): Set<number> {
    let all = known.get(step);
    if (all) return all;
    known.set(step, (all = new Set()));
    for (const next of direct.get(step) ?? []) for (const reached of [next, ...below(next)]) all.add(reached);
    return all;
  }
  return nodes.flatMap(({ step, dependencies }) =>
    dependencies
      .filter((to) => direct.has(to) && !dependencies.some((other) => below(other).has(to)))
      .map((to): [number, number] => [step, to]),
  );
}

const curveThrough = (points: { x: number; y: number }[]) =>
  points
    .map(({ x, y }, index) => {
      const last = points[index - 1];
      return last ? `C${(last.x + x) / 2},${last.y} ${(last.x + x) / 2},${y} ${x},${y}` : `M${x},${y}`;
    })
    .join("");
