export interface ProcessRow {
  pid: number;
  parent: number;
  /** Opaque. It tells a process from a later one with the same id. */
  started: string;
}

/**
 * A build chooses its processes' names, brackets and line breaks included. So the id is taken from the name of the
 * file, and the other fields from after the last bracket, where nothing is of the build's choosing.
 */
const PROC_STAT = /^\/proc\/(\d+)\/stat:.*\) (\S) (\d+)(?: -?\d+){17} (\d+)(?: [ \d-]*)?$/s;
const PS = /^ *(\d+) +(\d+) +(\S)\S* +(\S.*)$/;

/** The living processes in what grep prints of every /proc/PID/stat, or ps of pid, ppid, state and lstart. */
export function parseProcessTable(text: string): ProcessRow[] {
  return text.split("\n").flatMap((line) => {
    const [, pid, state, parent, started] = PROC_STAT.exec(line) ?? psFields(line);
    const dead = state === "Z" || state === "X";
    return started === undefined || dead ? [] : [{ pid: Number(pid), parent: Number(parent), started }];
  });
}

function psFields(line: string): Array<string | undefined> {
  const [whole, pid, parent, state, started] = PS.exec(line) ?? [];
  return [whole, pid, state, parent, started];
}
