import { CommanderError } from "commander";
import { createProgram } from "./program";
import { EXIT, messageOf, reportError } from "./terminal/exit";
import { expectJson, printJsonIfMissing } from "./terminal/output";

// A closed pipe, as after `head`, or a closed terminal does not make the command fail.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "EIO") process.exitCode = EXIT.failed;
  });
}

createProgram()
  .hook("preAction", (_kiln, command) => {
    if (command.getOptionValue("json")) expectJson();
  })
  .hook("postAction", () => printJsonIfMissing({}))
  .parseAsync()
  .catch((error: unknown) => {
    // Commander has printed its own message.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
    else process.exitCode = reportError(error);
    if (process.exitCode === EXIT.failed) printJsonIfMissing({ error: messageOf(error) });
  });
