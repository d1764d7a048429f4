import { startOf } from "@kiln/contracts";

const MAX_REPORTED = 1000;
/** Below a jobset's inputs and their keys, a declaration has nothing that Kiln reads. */
const MAX_DEPTH = 4;

/** The path of each key that an object of this valid JSON has more than once. `JSON.parse` keeps only the last. */
export function repeatedKeys(json: string): string[][] {
  const repeated = new Map<string, string[]>();
  const open: { keys: Set<string>; current: string }[] = [];
  let depth = 0;
  let stringStart: number | null = null;
  let lastString = "";
  for (const { 0: token, index } of json.matchAll(/\\.|["{}:]/g)) {
    if (stringStart !== null) {
      if (token !== '"') continue;
      lastString = json.slice(stringStart, index + 1);
      stringStart = null;
    } else if (token === '"') {
      stringStart = index;
    } else if (token === "{") {
      if (++depth <= MAX_DEPTH) open.push({ keys: new Set(), current: "" });
    } else if (token === "}") {
      if (depth-- <= MAX_DEPTH) open.pop();
    } else {
      const object = open[depth - 1];
      if (!object) continue;
      object.current = String(JSON.parse(lastString));
      if (object.keys.has(object.current) && repeated.size < MAX_REPORTED) {
        const path = open.map(({ current }) => startOf(current, 100));
        repeated.set(JSON.stringify(path), path);
      }
      object.keys.add(object.current);
    }
  }
  return [...repeated.values()];
}
