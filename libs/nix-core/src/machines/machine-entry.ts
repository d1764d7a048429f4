import { FormatError, quote } from "../format-error";
import { parseAddress, unusedParameters } from "./address";
import { decodeHostKey, encodeHostKey } from "./host-key";

export interface MachineEntry {
  /** The first column, as it is spelled. `parseAddress` takes it apart. */
  name: string;
  systems: string[];
  key: string | null;
  maxJobs: number;
  speed: number;
  supportedFeatures: string[];
  mandatoryFeatures: string[];
  /** Decoded: `ssh-ed25519 AAAA…`. */
  hostKey: string | null;
}

const COLUMNS = 8;
const MAX_JOBS = 1_000_000;
const MAX_SPEED = 1_000_000_000;

export function parseMachineEntry(text: string, defaultSystem: string): MachineEntry {
  const [name = "", ...rest] = text.split(/[ \t]+/);
  parseAddress(name);
  const [systems, key, maxJobs, speed, supported, mandatory, hostKey] = rest.map((column) =>
    column === "-" ? undefined : column,
  );

  refuseSplitList(systems, key);
  refuseSplitList(supported, mandatory);
  if (rest.length + 1 > COLUMNS) {
    throw new FormatError(
      `too many columns: a machine has at most ${COLUMNS}, found ${rest.length + 1}. ` +
        "Lists are written with commas and no spaces, and the host key in base64",
    );
  }

  return {
    name,
    systems: systems === undefined ? [defaultSystem] : parseSystems(systems),
    key: key === undefined ? null : parseKey(key),
    maxJobs: parseMaxJobs(maxJobs ?? "1"),
    speed: parseSpeed(speed ?? "1"),
    supportedFeatures: parseFeatures(supported ?? ""),
    mandatoryFeatures: parseFeatures(mandatory ?? ""),
    hostKey: hostKey === undefined ? null : decodeHostKey(hostKey),
  };
}

/** A warning for each part of a valid entry that has no effect. */
export function unusedParts({ name, key, hostKey }: Pick<MachineEntry, "name" | "key" | "hostKey">): string[] {
  const address = parseAddress(name);
  if (address.kind === "local") {
    const given = [...(key === null ? [] : ["key file"]), ...(hostKey === null ? [] : ["host key"])];
    return given.map((part) => `the ${part} has no effect: localhost is reached without SSH`);
  }
  const warnings = unusedParameters(name);
  // A stored entry has the parameter's own file as its key, made absolute.
  if (address.key !== null && key !== null && !key.endsWith(address.key.replace(/^[~./]+/, ""))) {
    warnings.push('the parameter "ssh-key" has no effect: the entry names another key file');
  }
  if (address.hostKey !== null && hostKey !== null && hostKey !== address.hostKey) {
    warnings.push('the parameter "base64-ssh-public-host-key" has no effect: the entry names another host key');
  }
  return warnings;
}

/** Nix reads "kvm, big-parallel" without complaint, as one supported feature and one mandatory. */
function refuseSplitList(list: string | undefined, next: string | undefined): void {
  if (list === undefined || next === undefined || next.includes("/")) return;
  if (list.endsWith(",") || next.startsWith(",")) {
    throw new FormatError(`a list must have no spaces around its commas, found ${quote(`${list} ${next}`)}`);
  }
}

function parseSystems(text: string): string[] {
  const systems = parseList(text);
  if (systems.length > 0 && systems.every((system) => /^[a-z][\w.+-]*$/i.test(system))) return systems;
  throw new FormatError(`systems must be names such as x86_64-linux, separated by commas, found ${quote(text)}`);
}

function parseKey(text: string): string {
  if (/^["'‘“]/.test(text)) {
    throw new FormatError(`the key file is written without quotes, and cannot have spaces, found ${quote(text)}`);
  }
  // A number here is the next column, one place early. A long dash is a "-" that an editor has replaced.
  if (/^(?:\d+|[\p{Pd}−]+)$/u.test(text)) {
    throw new FormatError(`the third column must be a key file or "-", found ${quote(text)}`);
  }
  return text;
}

function parseMaxJobs(text: string): number {
  if (!/^\+?\d+$/.test(text)) throw new FormatError(`max jobs must be a whole number, found ${quote(text)}`);
  if (Number(text) > MAX_JOBS) throw new FormatError(`max jobs must be at most ${MAX_JOBS}, found ${quote(text)}`);
  return Number(text);
}

function parseSpeed(text: string): number {
  if (!/^\+?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text)) {
    throw new FormatError(`speed factor must be a number such as 2 or 0.5, found ${quote(text)}`);
  }
  const speed = Number(text);
  if (speed > MAX_SPEED) throw new FormatError(`speed factor must be at most ${MAX_SPEED}, found ${quote(text)}`);
  return speed === 0 ? 1 : speed;
}

function parseFeatures(text: string): string[] {
  const features = parseList(text);
  if (features.every((feature) => /^[\p{L}\p{N}_][\p{L}\p{N}_.:+=/@-]*$/u.test(feature))) return features;
  throw new FormatError(`features must be names such as kvm, separated by commas, found ${quote(text)}`);
}

function parseList(text: string): string[] {
  return [...new Set(text.split(",").filter(Boolean))];
}

export function printMachineEntry(machine: MachineEntry): string {
  const columns = [
    machine.name,
    machine.systems.join(","),
    machine.key ?? "",
    String(machine.maxJobs),
    String(machine.speed),
    machine.supportedFeatures.join(","),
    machine.mandatoryFeatures.join(","),
    machine.hostKey === null ? "" : encodeHostKey(machine.hostKey),
  ];
  // The format has no quoting, so such a value would come back as other columns, or other machines.
  const unwritable = columns.find((column) => /[\s#;]/.test(column));
  if (unwritable !== undefined) {
    throw new FormatError(`a machines file cannot hold ${quote(unwritable)}, which has a space, "#" or ";"`);
  }
  return columns.map((column) => (column === "" ? "-" : column)).join(" ");
}
