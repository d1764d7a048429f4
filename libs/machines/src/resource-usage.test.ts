import { expect, test } from "vitest";
import { storeFolder } from "./resource-usage";

test.each([
  ["", "/nix/store"],
  ["daemon", "/nix/store"],
  ["unix:///run/nix.socket", "/nix/store"],
  ["/data", "/data/nix/store"],
  ["local:///data?read-only=false", "/data/nix/store"],
  ["local?log=/log&root=/my%20data", "/my data/nix/store"],
  ["local?root=/data&real=/big/store", "/big/store"],
])("the store %j keeps its paths in %s", (store, folder) => {
  expect(storeFolder(store)).toBe(folder);
});
