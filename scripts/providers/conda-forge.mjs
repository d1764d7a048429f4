import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { find } from "../setup/programs.mjs";
import { run, SetupError } from "../setup/run.mjs";
import { cacheFolder } from "./cache-folder.mjs";

/** Returns the folder of a package's programs. Keep that off the PATH: it also holds other programs, such as git. */
export function provideFromCondaForge(name, oldestVersion) {
  const folder = cacheFolder(name);
  // An environment holds its own path, so it cannot be made elsewhere and moved. This file says that it is complete.
  const complete = join(folder, "complete");
  if (!existsSync(complete)) {
    const micromamba = find("micromamba");
    if (!micromamba) {
      throw new SetupError(
        `These tests install ${name} from conda-forge with micromamba, which is not on the PATH. ` +
          "Install micromamba, and run this again. `npm test` does not need it.",
      );
    }
    rmSync(folder, { recursive: true, force: true });
    const places = ["--root-prefix", cacheFolder("micromamba"), "--prefix", folder];
    const source = ["--override-channels", "--channel", "conda-forge", `${name}>=${oldestVersion}`];
    run(`Installing ${name} from conda-forge`, [micromamba, "create", "--yes", "--quiet", ...places, ...source]);
    writeFileSync(complete, "");
  }
  return join(folder, "bin");
}
