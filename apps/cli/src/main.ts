import { CommanderError } from "commander";
import { createProgram } from "./program";
import { EXIT, messageOf, reportError } from "./terminal/exit";
import { promiseJson, settleJson } from "./terminal/output";

// A reader that has seen enough, as `head` has, or a terminal that has closed, is no fault of the command.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "EIO") process.exitCode = EXIT.failed;
  });
}

createProgram()
  .hook("preAction", (_kiln, command) => {
    if (command.getOptionValue("json")) promiseJson();
  })
  .hook("postAction", () => settleJson({}))
  .parseAsync()
  .catch((error: unknown) => {
    // Commander has printed its own message.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
    else process.exitCode = reportError(error);
    if (process.exitCode === EXIT.failed) settleJson({ error: messageOf(error) });
  });
