import { once } from "node:events";
import { within } from "../deadline";
import { MachineError } from "../machine-error";
import type { Host } from "./host";
import { EXTEND_PATH, oneLine } from "./shell";

const BEGIN = "kiln-output-begins";
const END = "kiln-output-ends";
const TIMEOUT_MS = 30_000;
const MAX_OUTPUT = 64 * 1024 * 1024;

/** What a shell script prints on a machine, or null if a forced command ran in its place. */
export async function runScript(
  host: Host,
  script: string,
  args: string[] = [],
  timeoutMs = TIMEOUT_MS,
): Promise<string | null> {
  // The markers set the output apart from what start-up files print, and show that it is whole.
  const framed = `${EXTEND_PATH}; PATH=$PATH:/usr/bin:/bin:/usr/sbin:/sbin; LC_ALL=C; export LC_ALL
    echo ${BEGIN}
    ${script.trim()}
    echo ${END}`;
  const command = await host.shell(oneLine(framed), args);
  const failed = (why: string) =>
    new MachineError("session", `A command on ${host.name} ${why}`, "Check that the machine is up and not overloaded.");
  let output = "";
  const flooded = new Promise<never>((_, reject) => {
    let size = 0;
    const fits = ({ length }: Buffer) => {
      if ((size += length) > MAX_OUTPUT) reject(failed(`printed more than ${MAX_OUTPUT / 1024 ** 2} MiB`));
      return size <= MAX_OUTPUT;
    };
    command.stdout.on("data", (chunk: Buffer) => {
      if (fits(chunk)) output += chunk.toString("latin1");
    });
    command.stderr.on("data", fits);
  });
  command.closeInput();

  const read = once(command.stdout, "end");
  const finished = command.ended.then(async ({ exited, why }) => {
    if (!exited) throw failed(why);
    await read;
  });
  try {
    await within(timeoutMs, Promise.race([finished, flooded]), () =>
      failed(`did not finish within ${timeoutMs / 1000} s`),
    );
  } finally {
    command.hangUp();
  }

  const begin = output.indexOf(`${BEGIN}\n`);
  const end = output.lastIndexOf(END);
  if (begin < 0) return null;
  if (end < begin) throw failed("ended early");
  return Buffer.from(output.slice(begin + BEGIN.length + 1, end), "latin1").toString();
}
