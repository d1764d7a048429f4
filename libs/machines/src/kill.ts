import { setTimeout as sleep } from "node:timers/promises";
import { TOKEN_VARIABLE, type Host } from "./hosts/host";
import { runScript } from "./hosts/run-script";
import { MachineError } from "./machine-error";
import { parseProcessTable, type ProcessRow } from "./process-table";
import type { RemoteProcess } from "./sessions/serve-session";

/** How long Nix gets to end its build and remove its temporary folders by itself. */
const GRACE_MS = 2000;
/** A process has its token only once the login shell's start-up files have run. */
const SECOND_LOOK_MS = 1000;
const TIMEOUT_MS = 20_000;

/** Sends signals, says whose process $1 is, and lists all processes: from /proc on Linux, from ps elsewhere. */
const SIGNAL_AND_LIST = `
  for signal in $3; do kill -s $signal $4; done
  if [ -r /proc/self/stat ]; then proc=/proc/$1; else proc=; fi
  environment() { if [ -n "$proc" ]; then cat $proc/environ; else ps eww -p $1; fi; }
  foreign() { [ -n "$proc" ] && ! cat $proc/environ > /dev/null && grep -qF -e --serve $proc/cmdline; }
  if environment $1 | grep -qF -e "$2"; then echo ours; elif foreign; then echo foreign; else echo gone; fi
  if [ -n "$proc" ]; then grep -s "" /proc/[0-9]*/stat; else ps -A -o pid= -o ppid= -o state= -o lstart=; fi
`;

/** Lists the processes whose environment matches the pattern $1, each on a line that starts with its id. */
const FIND = `
  if [ -r /proc/self/stat ]; then cd /proc; grep -ls -e "$1" [0-9]*/environ; else ps axeww -o pid= -o command= | grep -e "$1"; fi
`;

/**
 * Ends a session's process and everything below it. Resolves only when they have all been seen to be gone. Behind a
 * forced command Kiln cannot run `kill`, and relies on Nix noticing the closed channel.
 */
export async function killProcess(host: Host, { pid, token }: RemoteProcess): Promise<void> {
  for (const found of pid === null ? await findByToken(host, token) : [pid]) await killTree(host, found, token);
}

async function findByToken(host: Host, token: string): Promise<number[]> {
  // The brackets keep the pattern from matching the command lines that hold it.
  const look = () => runScript(host, FIND, [`${TOKEN_VARIABLE}[=]${token}`]);
  let output = await look();
  if (output === "") output = await sleep(SECOND_LOOK_MS).then(look);
  return (output?.match(/^ *\d{1,9}\b/gm) ?? []).map(Number);
}

async function killTree(host: Host, pid: number, token: string): Promise<void> {
  const failure = (why: string, remedy: string) =>
    new MachineError("session", `Cannot stop a session on ${host.name}: ${why}`, remedy);
  const forced = () =>
    failure("its key is tied to a forced command", "The build ends when the machine notices that the session is gone.");

  // A process is known by its id together with its start time, and stays known after its parent has died.
  const seen = new Map<number, string>();
  const signalAndList = async (signals: string, targets: number[]): Promise<number[]> => {
    const args = [String(pid), `${TOKEN_VARIABLE}=${token}`, signals, targets.join(" ")];
    const output = await runScript(host, SIGNAL_AND_LIST, args);
    if (output === null) throw forced();
    if (output.startsWith("foreign"))
      throw failure(`process ${pid} runs as another user, or in another user namespace`, "End it on the machine.");
    const table = parseProcessTable(output);
    if (table.length === 0) throw failure("its processes cannot be listed", "Install grep and ps on the machine.");

    const isOurs = output.startsWith("ours");
    const tree = new Set(table.filter((row) => seen.get(row.pid) === row.started || (isOurs && row.pid === pid)));
    const children = new Map(table.map(({ pid }): [number, ProcessRow[]] => [pid, []]));
    for (const row of table) children.get(row.parent)?.push(row);
    for (const member of tree) {
      seen.set(member.pid, member.started);
      for (const row of children.get(member.pid)?.splice(0) ?? []) tree.add(row);
    }
    return [...tree].map((row) => row.pid);
  };

  let alive = await signalAndList("", []);
  const start = performance.now();
  if (alive.includes(pid)) alive = await signalAndList("TERM CONT", [pid]);
  while (alive.length > 0 && performance.now() - start < GRACE_MS) {
    await sleep(100);
    alive = await signalAndList("", []);
  }
  while (alive.length > 0) {
    // Once stopped, none of them can start a child that the next listing would miss.
    alive = await signalAndList("STOP", alive);
    if (alive.length > 0) alive = await signalAndList("KILL", alive);
    if (alive.length === 0) return;
    if (performance.now() - start > TIMEOUT_MS) {
      throw failure(`processes ${alive.join(", ")} outlive SIGKILL`, "Look for a hung disk or mount, or reboot it.");
    }
    await sleep(100);
  }
}
