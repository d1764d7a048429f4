import { isAbsolute } from "node:path";
import type {
  Machine,
  MachineChanges,
  MachinesSetup,
  MachinesUsage,
  NewMachine,
  Page,
  PageQuery,
} from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import {
  addMachine,
  changeMachine,
  forgetHostKey,
  listMachines,
  readFileProblems,
  readMachineAccess,
  readMachineUsage,
  removeMachine,
  setDrained,
  type StoredMachine,
} from "@kiln/db/machines";
import { farmPublicKey, isAnyMissing, nixConfLines } from "@kiln/machines";
import { FormatError, parseMachines, printMachines, unusedParts, type MachineEntry } from "@kiln/nix-core";
import { Bus } from "@kiln/queue";
import { FARM_KEY, type FarmKeys, SQL } from "@kiln/server";
import { BadRequestException, ConflictException, Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, toPage } from "../platform";
import { MachinesFileService } from "./machines-file.service";

const DEFAULTS = { key: null, maxJobs: 1, speed: 1, supportedFeatures: [], mandatoryFeatures: [], hostKey: null };
const USAGE_BUCKET_SECONDS = 1800;
const USAGE_BUCKETS = 48;

@Injectable()
export class MachinesService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(FARM_KEY) private readonly farmKey: FarmKeys,
    private readonly bus: Bus,
    private readonly file: MachinesFileService,
  ) {}

  async list({ cursor, limit }: PageQuery, viewer: Viewer): Promise<Page<Machine>> {
    const machines = await listMachines(this.sql, { after: numericCursor(cursor, 0), limit: limit + 1, viewer });
    return toPage(machines.map(present), limit, ({ id }) => id);
  }

  async get(id: number, viewer?: Viewer): Promise<Machine> {
    return present(found((await listMachines(this.sql, { id, viewer }))[0], `machine ${id}`));
  }

  async setup(): Promise<MachinesSetup> {
    const { key, newKey } = await this.farmKey.load();
    return { publicKey: farmPublicKey(newKey ?? key), problems: await readFileProblems(this.sql) };
  }

  async usage(): Promise<MachinesUsage> {
    const from = new Date(Date.now() - USAGE_BUCKETS * USAGE_BUCKET_SECONDS * 1000).toISOString();
    const machines = await readMachineUsage(this.sql, from, USAGE_BUCKET_SECONDS, USAGE_BUCKETS);
    return { from, bucketSeconds: USAGE_BUCKET_SECONDS, machines };
  }

  async export(): Promise<string> {
    const machines = await listMachines(this.sql);
    return refusingBadFormat(() => printMachines(machines));
  }

  async add(machine: NewMachine): Promise<Machine> {
    const id = await addMachine(this.sql, checked({ ...DEFAULTS, ...machine }), await this.file.fallback());
    if (id === null) throw new ConflictException(`The farm has the machine ${machine.name} already`);
    return this.announce(id);
  }

  async change(id: number, changes: MachineChanges): Promise<Machine> {
    const machine = await this.get(id);
    if (machine.origin === "file") throw fromFile(machine);
    await changeMachine(this.sql, checked({ ...machine, ...changes }), await this.file.fallback());
    return this.announce(id);
  }

  async remove(id: number): Promise<void> {
    const machine = await this.get(id);
    if (machine.origin === "file") throw fromFile(machine);
    if (machine.origin === "default") {
      throw new ConflictException(
        `${machine.name} is a machine only until another is added. Drain it to stop its builds`,
      );
    }
    await removeMachine(this.sql, id, await this.file.fallback());
    this.bus.send("machines");
  }

  async setDrained(id: number, drained: boolean): Promise<Machine> {
    await setDrained(this.sql, (await this.get(id)).id, drained);
    return this.announce(id);
  }

  async forgetHostKey(id: number): Promise<Machine> {
    const machine = await this.get(id);
    const entry = (await readMachineAccess(this.sql)).find((access) => access.id === id);
    if (entry?.hostKey) await this.change(id, { hostKey: null });
    await forgetHostKey(this.sql, machine.id);
    return this.announce(id);
  }

  private announce(id: number): Promise<Machine> {
    this.bus.send("machines");
    return this.get(id);
  }
}

function present({ missingSystems: systems, missingFeatures: features, ...machine }: StoredMachine): Machine {
  const missing = { systems, features, nixConf: nixConfLines({ systems, features }) };
  return { ...machine, warnings: unusedParts(machine), missing: isAnyMissing(missing) ? missing : null };
}

const fromFile = ({ name }: Machine) => new ConflictException(`${name} comes from the machines file. Change it there`);

/** An entry is valid if a machines file could hold it, so that the list can always be exported. */
function checked(entry: MachineEntry): MachineEntry {
  if (entry.key !== null && !isAbsolute(entry.key)) throw new BadRequestException("The key must be an absolute path");
  const text = refusingBadFormat(() => printMachines([entry]));
  const { entries, problems } = parseMachines(Buffer.from(text), { system: "builtin" });
  const [parsed] = entries;
  if (parsed && "machine" in parsed) return parsed.machine;
  throw new BadRequestException(problems[0]?.message ?? `${JSON.stringify(entry.name)} is not a machine's address`);
}

function refusingBadFormat(print: () => string): string {
  try {
    return print();
  } catch (error) {
    throw error instanceof FormatError ? new BadRequestException(error.message) : error;
  }
}
