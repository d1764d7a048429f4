// Installs what the benchmark needs besides the programs of the tests.
import { find, installMissing } from "../scripts/setup/programs.mjs";

await installMissing(() => (find("wrk") ? [] : [{ name: "wrk", debianPackage: "wrk" }]));
