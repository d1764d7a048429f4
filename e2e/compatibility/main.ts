// Records what this version promises, and writes the data set of its format. docs/api.md tells when to run it.
import { existsSync } from "node:fs";
import { parseArgs } from "node:util";
import { cleanUp, startFarm } from "@kiln/testkit";
import { migrationPromises } from "./promises/migrations";
import { presentPromises } from "./promises/present";
import { findBroken, readRecord, writeRecord } from "./promises/record";
import { dataSetFolder } from "./upgrade/data-set";
import { writeDataSet } from "./upgrade/write-data-set";

const { rewrite } = parseArgs({ options: { rewrite: { type: "boolean" } } }).values;

try {
  const farm = await startFarm();
  const present = await presentPromises(farm);
  const broken = findBroken(readRecord(), present);
  for (const sentence of broken) console.error(sentence);
  if (broken.length > 0 && !rewrite) {
    console.error(`\nThese promises are broken, so nothing was written. If none was ever released, add --rewrite.`);
    process.exitCode = 1;
  } else {
    writeRecord(present);
    console.log(`Recorded ${present.length} promises`);
    const format = migrationPromises().length;
    if (rewrite || !existsSync(dataSetFolder(format))) {
      await writeDataSet(dataSetFolder(format));
      console.log(`Wrote the data set of format ${format}`);
    }
  }
} finally {
  await cleanUp();
}
