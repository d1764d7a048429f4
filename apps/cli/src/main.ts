import { CommanderError } from "commander";
import { createProgram } from "./program";
import { EXIT, reportError } from "./terminal/exit";

// A reader that has seen enough, as `head` has, or a terminal that has closed, is no fault of the command.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "EIO") process.exitCode = EXIT.failed;
  });
}

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    // Commander has printed its own message.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
    else process.exitCode = reportError(error);
  });
