import { serverVariables } from "@kiln/settings";
import { CommanderError } from "commander";
import { createProgram } from "./program";
import { EXIT, messageOf, reportError } from "./terminal/exit";
import { expectJson, printJsonIfMissing } from "./terminal/output";

/** These write warnings to their own logs. */
const SERVERS = ["up", "api", "worker"];

// A closed pipe, as after `head`, or a closed terminal does not make the command fail.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "EIO") process.exitCode = EXIT.failed;
  });
}

createProgram()
  .hook("preAction", async (_kiln, command) => {
    if (command.getOptionValue("json")) expectJson();
    if (SERVERS.includes(command.name()) || serverVariables(process.env).length === 0) return;
    (await import("./terminal/variables")).warnOfVariables();
  })
  .hook("postAction", () => printJsonIfMissing({}))
  .parseAsync()
  .catch((error: unknown) => {
    // Commander has printed its own message.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
    else process.exitCode = reportError(error);
    if (process.exitCode === EXIT.failed) printJsonIfMissing({ error: messageOf(error) });
  });
