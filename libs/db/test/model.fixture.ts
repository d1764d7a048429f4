/** For each derivation, by number, the lower numbers that it depends on. */
export type Graph = number[][];

export interface ModelBuild {
  jobset: number;
  node: number;
  cancelled: boolean;
}

/** What a person who has watched the farm expects of it. It knows nothing of edges, causes or waiting. */
export class Model {
  readonly built = new Set<number>();
  readonly running = new Set<number>();
  readonly failed = new Map<number, "failed" | "aborted" | "unsupported">();
  readonly cleared = new Set<number>();
  readonly builds = new Map<string, ModelBuild>();

  constructor(readonly graph: Graph) {}

  dependencies(node: number): number[] {
    return this.graph[node] ?? [];
  }

  /** The derivation and all below it, as far as they are not built. */
  missing(node: number): Set<number> {
    const found = new Set(this.built.has(node) ? [] : [node]);
    for (const one of found) for (const below of this.dependencies(one)) if (!this.built.has(below)) found.add(below);
    return found;
  }

  want(jobset: number, node: number): void {
    this.builds.set(`${jobset}:${node}`, { jobset, node, cancelled: false });
  }

  cancel(build: ModelBuild): void {
    if (["queued", "building"].includes(this.statusOf(build))) build.cancelled = true;
  }

  restart(build: ModelBuild): void {
    if (["queued", "building", "succeeded"].includes(this.statusOf(build))) return;
    build.cancelled = false;
    for (const node of this.missing(build.node)) this.clear(node);
  }

  clear(node: number): void {
    this.failed.delete(node);
    this.cleared.delete(node);
  }

  /** Whether a build that is under way needs the derivation. */
  isWanted(node: number): boolean {
    return [...this.builds.values()].some(
      (build) => ["queued", "building"].includes(this.statusOf(build)) && this.missing(build.node).has(node),
    );
  }

  statusOf({ node, cancelled }: ModelBuild): string {
    if (cancelled) return "cancelled";
    if (this.built.has(node)) return "succeeded";
    if (this.running.has(node)) return "building";
    const doomed = [...this.missing(node)].some((below) => this.failed.has(below));
    return this.failed.get(node) ?? (doomed ? "dependency-failed" : "queued");
  }
}
