import { randomInt } from "node:crypto";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { inputAt } from "./inputs";
import { fuzz } from "./run";

/** The most that Kiln reads of a narinfo or a machines file. */
const LARGEST = 4 * 1024 * 1024;
const FAILURES = join("test-results", "fuzz");

function whole(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("Give a whole number.");
  return Number(text);
}

const { seed, seconds, only, input } = new Command("npm run fuzz --")
  .description("Gives Kiln's parsers truncated, mutated and oversized input, under caps on memory and time")
  .option("--seed <number>", "decides the inputs", whole, randomInt(2 ** 31))
  .option("--seconds <number>", "how long to go on", whole, 60)
  .option("--only <target>", "one parser, such as drv, nar, narinfo, machines or serve-infos")
  .option("--input <number>", "repeats one input of the seed", whole)
  .parse()
  .opts<{ seed: number; seconds: number; only?: string; input?: number }>();

console.log(`Seed ${seed}`);
const plan = { seed, only, largest: LARGEST };
const result = await fuzz(input === undefined ? { ...plan, seconds } : { ...plan, first: input, count: 1 });

if ("counters" in result) {
  console.table(result.counters);
} else {
  const { target, bytes } = inputAt(plan, result.index);
  const file = join(FAILURES, `${target.name}-${seed}-${result.index}`);
  await mkdir(FAILURES, { recursive: true });
  await writeFile(file, bytes);
  console.error(`${target.name} failed on input ${result.index}, which is saved as ${file}:\n\n${result.fault}\n`);
  console.error(`To repeat it: npm run fuzz -- --seed ${seed} --input ${result.index}${only ? ` --only ${only}` : ""}`);
  process.exitCode = 1;
}
