import { posix } from "node:path";
import type { Metric, Product } from "@kiln/contracts";
import type { BuiltOutput, SupportContents } from "@kiln/db/products";
import { isStorePath, pathName } from "@kiln/nix-core";
import { describeMiss, type Closure } from "./closure";
import {
  parseMetrics,
  parseProducts,
  parseReleaseName,
  shown,
  SUPPORT_LIMITS,
  type Note,
  type Parsed,
  type ProductLine,
} from "./support-files";

const PRODUCTS = "hydra-build-products";
const METRICS = "hydra-metrics";
const RELEASE_NAME = "hydra-release-name";

type Output = Pick<BuiltOutput, "name" | "path" | "hasSupport">;
type Unnumbered = Omit<Product, "number">;

/**
 * Reads the `nix-support/` files of all outputs. Their products are concatenated. Among metrics with the same name, and
 * among release names, the last one wins.
 */
export async function readSupport(closure: Closure, outputs: readonly Output[]): Promise<SupportContents> {
  const parts = [];
  for (const output of outputs) parts.push(await readOutput(closure, output));
  const metrics = new Map<string, Metric>();
  for (const { name, value, unit } of parts.flatMap((part) => part.metrics)) metrics.set(name, { name, value, unit });
  return {
    products: parts.flatMap((part) => part.products).map((product, index) => ({ number: index + 1, ...product })),
    metrics: [...metrics.values()],
    releaseName: parts.flatMap((part) => part.releaseNames).at(-1)?.name ?? null,
    notes: parts.flatMap((part) => part.notes),
  };
}

async function readOutput(closure: Closure, output: Output) {
  const pathOf = (file: string) => `${output.path}/nix-support/${file}`;
  const files = output.hasSupport === false ? [] : [PRODUCTS, METRICS, RELEASE_NAME];
  const found = files.length > 0 ? await closure.find(files.map(pathOf), { keep: SUPPORT_LIMITS.bytes }) : null;

  function parsed<T>(file: string, parse: (bytes: Uint8Array) => Parsed<T>): Parsed<T> | null {
    const unusable = (why: string) => ({ entries: [], notes: [{ line: null, message: `The file ${why}` }] });
    const it = found?.(pathOf(file));
    if (!it || it.kind === "missing") return null;
    if (it.kind !== "file") return unusable(it.kind === "folder" ? "is a folder" : describeMiss(it.kind));
    return it.bytes ? parse(it.bytes) : unusable(`has ${it.size} bytes, and the limit is ${SUPPORT_LIMITS.bytes}`);
  }

  const lines = parsed(PRODUCTS, parseProducts);
  const metrics = parsed(METRICS, parseMetrics);
  const names = parsed(RELEASE_NAME, parseReleaseName);
  const { products, notes } = lines ? await locate(closure, lines) : await outputAsProduct(closure, output);
  const noted = (file: string, all: Note[] = []) =>
    limitNotes(all).map((note) => ({ output: output.name, file, ...note }));
  return {
    products,
    metrics: metrics?.entries ?? [],
    releaseNames: names?.entries ?? [],
    notes: [...noted(PRODUCTS, notes), ...noted(METRICS, metrics?.notes), ...noted(RELEASE_NAME, names?.notes)],
  };
}

async function locate(closure: Closure, lines: Parsed<ProductLine>) {
  const front = ({ path, defaultPath }: ProductLine) => `${path}/${defaultPath ?? "index.html"}`;
  const found = await closure.find([...lines.entries.map(({ path }) => path), ...lines.entries.map(front)], {
    keep: 0,
  });
  const products: Unnumbered[] = [];
  const notes = [...lines.notes];
  for (const { line, ...product } of lines.entries) {
    const { path, defaultPath } = product;
    const it = found(path);
    const name = isStorePath(path) ? "" : posix.basename(path);
    if (it.kind === "file") {
      products.push({ ...product, name, defaultPath: null, size: it.size, sha256: it.sha256, opens: true });
    } else if (it.kind === "folder") {
      const { kind } = found(front(product));
      const opens = kind === "file" || kind === "folder";
      if (!opens && defaultPath !== null) {
        notes.push({ line, message: `The default path ${shown(defaultPath)} ${describeMiss(kind)}` });
      }
      products.push({ ...product, name, size: null, sha256: null, opens });
    } else {
      const hint = it.kind === "missing" && defaultPath !== null ? ". Put a path that has spaces in quotes" : "";
      notes.push({ line, message: `${shown(path)} ${describeMiss(it.kind)}${hint}` });
    }
  }
  return { products, notes };
}

/** An output that lists no products is itself a product, if it is a folder. */
async function outputAsProduct(closure: Closure, { name, path }: Output) {
  const { kind } = (await closure.find([path]))(path);
  const product: Unnumbered = {
    type: "nix-build",
    subtype: name === "out" ? "" : name,
    name: pathName(path),
    path,
    defaultPath: null,
    size: null,
    sha256: null,
    opens: false,
  };
  return { products: kind === "folder" ? [product] : [], notes: [] };
}

function limitNotes(notes: Note[]): Note[] {
  const first = notes.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0)).slice(0, SUPPORT_LIMITS.notes);
  const more = notes.length - first.length;
  return more > 0 ? [...first, { line: null, message: `Further lines that cannot be used: ${more}` }] : first;
}
