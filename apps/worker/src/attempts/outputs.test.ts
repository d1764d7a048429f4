import { parseBaseName, parseDerivation, sha256FromDigest } from "@kiln/nix-core";
import { expect, test } from "vitest";
import { checkOutputs } from "./outputs";

const pathNamed = (name: string) => parseBaseName(`${"0".repeat(32)}-${name}`);
const FLOATING = parseDerivation(Buffer.from('Derive([("dev","","r:sha256","")],[],[],"","",[],[])'));

function checkSelfReferring(name: string) {
  const path = pathNamed(name);
  const narHash = sha256FromDigest(new Uint8Array(32));
  const info = { path, narHash, narSize: 120, references: [path], deriver: null, ca: "fixed:r:x", signatures: [] };
  return checkOutputs(pathNamed("hello.drv"), FLOATING, new Map([["dev", path]]), [info]);
}

test("a floating output that refers to itself must at least have its own name, and loses its content address", () => {
  expect(checkSelfReferring("hello-dev")).toMatchObject([{ ca: null, deriver: pathNamed("hello.drv") }]);
  expect(() => checkSelfReferring("glibc")).toThrow("which has another name");
});
