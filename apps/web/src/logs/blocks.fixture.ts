import { type Block, LineSplitter } from "./line-splitter";

export function blocksOf(log: string): Block[] {
  const splitter = new LineSplitter();
  splitter.push(new TextEncoder().encode(log));
  return splitter.blocks();
}
