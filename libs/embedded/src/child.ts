import type { ChildProcess } from "node:child_process";

/** Resolves with a phrase that says how the child ended. Never rejects. */
export function describeExit(child: ChildProcess): Promise<string> {
  return new Promise((resolve) => {
    child.on("error", (error) => resolve(`could not be run (${error.message})`));
    child.once("exit", (code, signal) =>
      resolve(signal ? `was killed by ${signal}` : `exited with status ${code ?? 0}`),
    );
  });
}

/** Sends each signal in turn, giving the child `ms` to end after each, and then SIGKILL. */
export async function stopChild(child: ChildProcess, signals: NodeJS.Signals[], ms: number): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  const exited = new Promise((resolve) => child.once("exit", resolve));
  const remaining = [...signals];
  const sendNext = () => child.kill(remaining.shift() ?? "SIGKILL");
  const timer = setInterval(sendNext, ms);
  sendNext();
  await exited;
  clearInterval(timer);
}
