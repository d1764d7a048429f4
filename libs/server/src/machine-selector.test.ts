import { expect, test } from "vitest";
import { machineSelector } from "./machine-selector";

const NAMES = ["localhost", "nix@mac-1", "ssh://mac-10:2222", "ssh-ng://nix@10.0.1.7?compress=true", "ssh://[::1]:22"];

test.each([
  [[], NAMES],
  [["mac-1"], ["nix@mac-1"]],
  [["mac-*", "localhost"], NAMES.slice(0, 3)],
  [["10.0.1.*"], [NAMES[3]]],
  [["10.0.1"], []],
  [["mac.1", "(", "nix"], []],
  [["::1"], [NAMES[4]]],
  ...NAMES.map((name) => [[name], [name]]),
])("a worker limited to %j drives %j", (words, driven) => {
  expect(NAMES.filter((name) => new RegExp(machineSelector(words)).test(name))).toEqual(driven);
});
