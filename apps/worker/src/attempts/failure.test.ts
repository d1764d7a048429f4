import { expect, test } from "vitest";
import { classifyBuildResult } from "./failure";

test.each([
  ["error: file '/nix/store/x/pipe' has an unsupported type", "failed"],
  ['error: file "/nix/store/x/pipe" has an unsupported type', "failed"],
  ["error: path '/nix/store/x/a/a' exceeds maximum NAR directory depth of 64", "failed"],
  ["error:\n  … while parsing derivation '/nix/store/x.drv'\n\n  error: odd number of tokens", "failed"],
  ["error: writing to file: No space left on device", "interrupted"],
])("a miscellaneous failure that says %s ends the attempt as %s", (message, status) => {
  const result = {
    status: "misc-failure",
    code: 9,
    message,
    notDeterministic: false,
    builtOutputs: new Map(),
  } as const;
  expect(classifyBuildResult(result, false)?.outcome.status).toBe(status);
});
