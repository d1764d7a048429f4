import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { readCacheLogins } from "./nix-conf";
import { parseRelease } from "./release";

const LIX = `nix (Lix, like Nix) 2.93.3
System type: x86_64-linux
Additional system types: i686-linux, x86_64-v1-linux
Features: gc, signed-caches
Data directory: /nix/store/00000000000000000000000000000000-lix-2.93.3/share
`;

test.each([
  ["nix (Nix) 2.8.0\n", "Nix 2.8.0", ""],
  ["nix (Nix) 2.24.0pre20240625_ccb679e\n", "Nix 2.24.0pre20240625_ccb679e", "hasPureRepl confinesFetchTree"],
  ["nix (Nix) 2.34.8\n", "Nix 2.34.8", "needsNoBuildHook hasPureRepl confinesFetchTree searchesMovedStore"],
  [LIX, "Lix 2.93.3", "hasPureRepl"],
  [
    "nix (Determinate Nix 3.22.2) 2.35.2\n",
    "Determinate Nix 3.22.2",
    "needsNoBuildHook hasPureRepl confinesFetchTree alwaysHasGetFlake searchesMovedStore",
  ],
])("%j is %s", (printed, name, traits) => {
  const release = parseRelease(printed);
  expect(release.name).toBe(name);
  expect(
    Object.entries(release)
      .flatMap(([trait, value]) => (value === true ? trait : []))
      .join(" "),
  ).toBe(traits);
});

test("a release before 2.8 is refused", () => {
  expect(() => parseRelease("nix (Nix) 2.3.16\n")).toThrow('Kiln needs Nix 2.8 or later, but found "nix (Nix) 2.3.16"');
});

test("the netrc file and the caches are those that Nix finds in nix.conf", async () => {
  const included = join(await tempDir(), "nix.custom.conf");
  await writeFile(included, "netrc-file = /second # mine\nextra-substituters = https://a:b@c.test ssh://d.test\n");
  for (const conf of ["", `netrc-file = /first\n!include ${included}\n!include missing`]) {
    const store = await createNixStore({ conf });
    const shown = JSON.parse((await store.run("nix", ["show-config", "--json"])).stdout);
    expect(readCacheLogins(store.env)).toEqual({
      netrcFile: shown["netrc-file"].value,
      substituters: conf ? ["https://a:b@c.test"] : [],
    });
  }
});
