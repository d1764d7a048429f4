import { z } from "zod";
import { RunningStep } from "./evaluations";
import { Id, text, Time } from "./values";

export const Machine = z.object({
  id: Id,
  name: z.string(),
  origin: z.enum(["file", "api", "default"]),
  systems: z.array(z.string()),
  key: z.string().nullable(),
  maxJobs: z.int(),
  speed: z.number(),
  supportedFeatures: z.array(z.string()),
  mandatoryFeatures: z.array(z.string()),
  hostKey: z.string().nullable(),
  health: z.enum(["unknown", "up", "down"]),
  drained: z.boolean(),
  error: z.string().nullable().describe("The last fault, kept after the machine has returned"),
  errorAt: Time.nullable(),
  retryAt: Time.nullable(),
  load: z.number().nullable(),
  freeDisk: z.number().nullable(),
  busySlots: z.int(),
  running: z.array(RunningStep),
  warnings: z.array(z.string()).describe("The parts of its entry that have no effect"),
  missing: z
    .object({
      systems: z.array(z.string()),
      features: z.array(z.string()),
      nixConf: z.array(z.string()).describe("The lines that would add them to the machine's nix.conf"),
    })
    .nullable()
    .describe("What its entry claims and its Nix lacks. It gets no step that needs any of it"),
});
export type Machine = z.infer<typeof Machine>;

const Words = z.array(text(200)).max(200);

/** The columns of a machines file. */
export const MachineSettings = z.strictObject({
  systems: Words.min(1, "must name at least one system"),
  key: text(4096).nullable().describe("A private key file on the workers' hosts. Null: the farm's own key"),
  maxJobs: z.int(),
  speed: z.number(),
  supportedFeatures: Words,
  mandatoryFeatures: Words,
  hostKey: text(8192)
    .regex(/^\s*\S+\s+\S/, "must be a public key such as ssh-ed25519 AAAA…")
    .nullable()
    .describe("Such as `ssh-ed25519 AAAA…`. Null: known_hosts, or else the first contact"),
});
export type MachineSettings = z.infer<typeof MachineSettings>;

export const MachineChanges = MachineSettings.partial();
export type MachineChanges = z.infer<typeof MachineChanges>;

export const NewMachine = MachineChanges.extend({ name: text(1000), systems: MachineSettings.shape.systems });
export type NewMachine = z.infer<typeof NewMachine>;

export const ProbeRequest = NewMachine.pick({ name: true, key: true, hostKey: true }).extend({
  trialBuild: z.boolean().default(true),
});
export type ProbeRequest = z.infer<typeof ProbeRequest>;

const MACHINE_STAGES = ["name", "connection", "host-key", "login", "nix", "trust", "sandbox", "session"] as const;

export const Probe = z.discriminatedUnion("ok", [
  z.object({ ok: z.literal(false), stage: z.enum(MACHINE_STAGES), error: z.string(), remedy: z.string() }),
  z.object({
    ok: z.literal(true),
    fingerprint: z.string().nullable(),
    nixVersion: z.string().nullable(),
    cores: z.int().nullable(),
    proposal: z
      .object({ name: z.string(), ...MachineSettings.shape, systems: Words })
      .describe("Behind a forced command nothing can be discovered, and `systems` is empty"),
  }),
]);
export type Probe = z.infer<typeof Probe>;

export const MachinesSetup = z.object({
  publicKey: z.string().describe("The farm's SSH key, for a machine's authorized_keys"),
  problems: z
    .array(z.object({ file: z.string(), line: z.int().nullable(), message: z.string() }))
    .describe("The errors in the machines file. While there are any, its last good list stays"),
});
export type MachinesSetup = z.infer<typeof MachinesSetup>;

export const MachinesUsage = z.object({
  from: Time,
  bucketSeconds: z.int(),
  machines: z.array(
    z.object({
      id: Id,
      busy: z
        .array(z.number())
        .describe("For each bucket, oldest first: the share of its present slots that was in use"),
    }),
  ),
});
export type MachinesUsage = z.infer<typeof MachinesUsage>;
