import { fileURLToPath } from "node:url";
import { runProgram } from "./children";

/**
 * The `bin` folder of a program that the host lacks. The first call on a host downloads it, so `npm test` must not come
 * here: name the test's file `*.mixed.ts` for Nix, and `*.service.ts` for the others.
 */
export async function providedBin(name: "nix" | "node" | "gitea" | "garage"): Promise<string> {
  const script = fileURLToPath(new URL("../../../scripts/provide.mjs", import.meta.url));
  const { code, stdout, stderr } = await runProgram(process.execPath, [script, name]);
  if (code !== 0) throw new Error(`The tests could not get ${name}:\n${stderr}`);
  return stdout.trim();
}

/** The `nixBin` of each Nix release that is tested, for `createNixStore`, `startMachine` and `startFarm`. */
export async function nixReleases(): Promise<{ host: { nixBin: string }; newest: { nixBin: string } }> {
  return { host: { nixBin: "" }, newest: { nixBin: await providedBin("nix") } };
}
