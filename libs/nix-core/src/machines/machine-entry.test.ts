import { expect, test } from "vitest";
import { parseMachineEntry, unusedParts } from "./machine-entry";

const hostKey = (byte: number) => {
  const blob = Buffer.concat([Buffer.from("\0\0\0\x0bssh-ed25519\0\0\0\x20"), Buffer.alloc(32, byte)]);
  return btoa(`ssh-ed25519 ${blob.toString("base64")}`);
};
const warningsOf = (line: string) => unusedParts(parseMachineEntry(line, "x86_64-linux"));

test.each([
  ["ssh://a?max-connections=4", 'the parameter "max-connections" has no effect'],
  ["ssh://a?remote-store=/a&remote-store=/b", '"remote-store" is given more than once'],
  ["ssh://a?ssh-key=/keys/one - /keys/two", '"ssh-key" has no effect'],
  [`ssh://a?base64-ssh-public-host-key=${hostKey(1)} - - - - - - ${hostKey(2)}`, "names another host key"],
  ["localhost - /keys/one", "the key file has no effect"],
  [`localhost - - - - - - ${hostKey(1)}`, "the host key has no effect"],
])("what %s says in vain is named", (line, warning) => {
  expect(warningsOf(line)).toEqual([expect.stringContaining(warning)]);
});

test.each(["localhost", "ssh://a?compress=true&remote-program=x - /keys/one", "ssh://a?ssh-key=~/one - /home/a/one"])(
  "%s causes no warning",
  (line) => expect(warningsOf(line)).toEqual([]),
);
