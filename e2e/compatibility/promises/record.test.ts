import { Command, Option } from "commander";
import { expect, test } from "vitest";
import { z } from "zod";
import { commandPromises } from "./commands";
import { findBroken } from "./record";
import { shapePromises } from "./routes";

const Request = z.object({ name: z.string(), kind: z.enum(["a", "b"]), note: z.string().optional() });
const Answer = z.object({ id: z.int(), status: z.enum(["on", "off"]), parts: z.array(z.object({ size: z.int() })) });

function route(request: z.ZodType, answer: z.ZodType) {
  const content = (schema: z.ZodType) => ({
    "application/json": { schema: z.toJSONSchema(schema, { target: "openapi-3.0" }) },
  });
  const post = { requestBody: { content: content(request) }, responses: { 200: { content: content(answer) } } };
  return shapePromises({ paths: { "/things": { post } }, components: { responses: {} } });
}

test.each([
  ["a field of an answer is gone", Request, Answer.extend({ parts: z.array(z.object({})) }), "body.parts[].size"],
  ["a field of an answer is retyped", Request, Answer.extend({ id: z.string() }), "body.id is integer, but now string"],
  ["a field of an answer may be null", Request, Answer.extend({ id: z.int().nullable() }), "now integer|null"],
  ["a field of an answer may be missing", Request, Answer.partial({ id: true }), "now integer|absent"],
  ["a value of an answer is renamed", Request, Answer.extend({ status: z.enum(["on", "out"]) }), "body.status"],
  ["a field of a request is newly required", Request.required(), Answer, "body needs name|kind, but"],
  ["a field of a request is gone", Request.omit({ note: true }), Answer, "body.note accepts string, but it is gone"],
  ["a value of a request is gone", Request.extend({ kind: z.enum(["a"]) }), Answer, "body.kind"],
])("a promise is broken when %s", (_, request, answer, sentence) => {
  expect(findBroken(route(Request, Answer), route(request, answer))).toEqual([expect.stringContaining(sentence)]);
});

test("additions, and asking for less, break no promise", () => {
  const request = Request.extend({ kind: z.enum(["a", "b", "c"]), more: z.object({ x: z.int() }).optional() });
  const answer = Answer.extend({ status: z.enum(["on", "off", "away"]), more: z.string() });
  expect(findBroken(route(Request, Answer), route(request.partial({ name: true }), answer))).toEqual([]);
});

test("a flag may be added, but not removed, given a value, or made mandatory", () => {
  const command = (...options: Option[]) =>
    commandPromises(options.reduce((kiln, option) => kiln.addOption(option), new Command("kiln")));
  const brokenBy = (...options: Option[]) => findBroken(command(new Option("-y, --yes")), command(...options)).length;

  expect(brokenBy(new Option("-y, --yes"), new Option("--new <n>"))).toBe(0);
  expect(brokenBy()).toBe(1);
  expect(brokenBy(new Option("--yes"))).toBe(1);
  expect(brokenBy(new Option("-y, --yes <how>"))).toBe(1);
  expect(brokenBy(new Option("-y, --yes"), new Option("--new <n>").makeOptionMandatory())).toBe(1);
});
