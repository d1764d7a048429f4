// Values that nobody means to send, and the means to put each of them into each place of a request.
import { Agent, request } from "node:http";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** The part of JSON Schema that the API's description uses. */
export interface Schema {
  type?: string | string[];
  const?: Json;
  enum?: Json[];
  default?: Json;
  minimum?: number;
  properties?: Record<string, Schema>;
  required?: string[];
  additionalProperties?: Schema | boolean;
  items?: Schema;
  anyOf?: Schema[];
  oneOf?: Schema[];
}

const NUMBERS = ["3000000000", "9007199254740991", "9007199254740993", "9223372036854775808", "-1", "1e3", "0.5"];
const DATES = ["0000-00-00T00:00:00Z", "+275760-09-13T00:00:00.000Z"];
const DEEP = 5000;

/** As they stand in a URL. The last one is sent as a bare byte. */
export const IN_URL = [...NUMBERS, ...DATES, "x".repeat(990), "x".repeat(9000), "%00", "%ED%A0%BD", "%F0%9F", "%", "ÿ"];
export const IN_HEADER = ["3000000000", "9223372036854775808", "-1", ...DATES.slice(1), "x".repeat(3000), "%00%ÿ"];
/** Text that PostgreSQL cannot store. */
export const UNSTORABLE = ["\0", "\ud83d", "\ude00"];
/** The two runs of emoji differ by one in length, so that a cut at any length halves an emoji in one of them. */
const TEXTS = [
  ...UNSTORABLE,
  "😀".repeat(490),
  `x${"😀".repeat(490)}`,
  "x".repeat(70_000),
  "%ff",
  "3000000000",
  ...DATES,
];

/**
 * Every text that names a host names loopback, and has the word "walk" in another part. Odd text goes after that
 * word, so that it never becomes a host to which the farm would connect.
 */
const withOddText = (text: string, odd: string) =>
  text.includes("127.0.0.1") ? text.replace("walk", () => `walk${odd}`) : odd.length === 1 ? text + odd : odd;

export interface OddBody {
  /** The field and its value, for a failure's message. */
  what: string;
  json: string;
  unstorable: boolean;
}

/** The body with one odd value at a time, in each place within its field `field`. */
export function* oddBodies(body: Record<string, Json>, field: string): Generator<OddBody> {
  const MARK = "the odd value";
  function* within(value: Json, path: string, put: (inner: Json) => Json): Generator<OddBody> {
    const odd = (json: string, unstorable = false) => ({
      what: `${path} = ${json.slice(0, 30)}`,
      json: JSON.stringify(put(MARK)).replace(`"${MARK}"`, () => json),
      unstorable,
    });
    if (typeof value === "string") {
      for (const text of TEXTS) yield odd(JSON.stringify(withOddText(value, text)), UNSTORABLE.includes(text));
    } else if (typeof value === "number") {
      for (const number of [...NUMBERS, "1e400"]) yield odd(number);
    } else if (Array.isArray(value)) {
      for (const item of value.slice(0, 1)) yield* within(item, `${path}[]`, (inner) => put([inner]));
    } else if (value !== null && typeof value === "object") {
      for (const [key, item] of Object.entries(value)) {
        yield* within(item, `${path}.${key}`, (inner) => put({ ...value, [key]: inner }));
      }
      for (const text of UNSTORABLE) {
        yield odd(JSON.stringify({ [`key${text}`]: Object.values(value)[0] ?? 1, ...value }), true);
      }
    }
    if (path === field) yield odd("[".repeat(DEEP) + "]".repeat(DEEP));
  }
  yield* within(body[field] ?? null, field, (inner) => ({ ...body, [field]: inner }));
}

/** Values that fit a schema: one with all its fields, and a further one for each alternative within it. */
export function examplesOf(schema: Schema, name: string, textFor: (name: string) => string): Json[] {
  const alternatives = schema.anyOf ?? schema.oneOf;
  if (alternatives) return alternatives.flatMap((alternative) => examplesOf(alternative, name, textFor));
  const fixed = schema.const ?? schema.enum?.[0];
  if (fixed !== undefined) return [fixed];
  switch ([schema.type].flat()[0]) {
    case "string":
      return [textFor(name)];
    case "integer":
    case "number":
      return [Math.max(1, schema.minimum ?? 1)];
    case "boolean":
      return [name === "allowPrivate" || (schema.default ?? true)];
    case "array":
      return examplesOf(schema.items ?? {}, name, textFor).map((item) => [item]);
    case "object": {
      const { properties, additionalProperties: values } = schema;
      const fields = Object.entries(properties ?? (typeof values === "object" ? { src: values } : {})).map(
        ([key, field]) => [key, examplesOf(field, key, textFor)] as const,
      );
      const count = Math.max(1, ...fields.map(([, examples]) => examples.length));
      return Array.from({ length: count }, (_, n) =>
        Object.fromEntries(fields.map(([key, examples]) => [key, examples[n] ?? examples[0] ?? null])),
      );
    }
    default:
      return [];
  }
}

export interface RawRequest {
  method: string;
  path: string;
  headers: Record<string, string>;
  body?: string | Buffer;
}

const agent = new Agent({ keepAlive: true });

/** Sends the path and the headers byte for byte, which `fetch` does not. Of an event stream it reads only the status. */
export function sendRaw(origin: string, { body, ...options }: RawRequest): Promise<{ status: number; text: string }> {
  return new Promise((resolve, reject) => {
    const headers = { ...options.headers, ...(body !== undefined && { "content-length": Buffer.byteLength(body) }) };
    const sent = request(origin, { ...options, headers, agent }, (response) => {
      const answer = { status: response.statusCode ?? 0, text: "" };
      response.on("data", (piece: Buffer) => (answer.text += piece.toString())).on("error", reject);
      response.on("end", () => resolve(answer));
      if (response.headers["content-type"] !== "text/event-stream") return;
      resolve(answer);
      response.destroy();
    });
    sent.on("error", reject).end(body);
  });
}
