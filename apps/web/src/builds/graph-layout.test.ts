import { expect, it } from "vitest";
import { essentialEdges, layOut, NODE } from "./graph-layout";

const nodes = Object.entries({ 1: [2, 3, 4, 99], 2: [4], 3: [4], 4: [] }).map(([step, dependencies]) => ({
  step: Number(step),
  dependencies,
}));

it("leaves out edges that a longer way implies, and those to steps that are not shown", () => {
  expect(essentialEdges(nodes).map((edge) => edge.join(">"))).toEqual(["1>2", "1>3", "2>4", "3>4"]);
});

it("puts each step to the left of what it needs", () => {
  const { corner } = layOut(nodes);

  for (const [from, to] of essentialEdges(nodes)) expect(corner(from).left + NODE.width).toBeLessThan(corner(to).left);
});
