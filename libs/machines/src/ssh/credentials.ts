import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { decodeText } from "@kiln/nix-core";
import type { AnyAuthMethod, ParsedKey } from "ssh2";
import { codeOf, MachineError, whyUnreadable } from "../machine-error";
import { farmPublicKey, offeredKeys, type FarmKey } from "./farm-key";
import type { Hop } from "./route";

export interface Keys {
  /** The key file that the machine's entry names. With one, no other file and not the farm's key is offered. */
  keyFile: string | null;
  farmKey: FarmKey | null;
}

export interface Credentials {
  methods: AnyAuthMethod[];
  /** The error for a host that accepts none of them. */
  refusal(): MachineError;
}

interface UnusableKey {
  kind: "missing" | "unreadable" | "passphrase";
  message: string;
}

const USUAL_KEY_FILES = ["id_ed25519", "id_ecdsa", "id_rsa"];

/** What to offer a host, the likeliest first, since sshd hangs up after six wrong keys. */
export async function gatherCredentials(hop: Hop, { keyFile, farmKey }: Keys): Promise<Credentials> {
  const methods: AnyAuthMethod[] = [];
  const offered: string[] = [];
  const unusable: UnusableKey[] = [];
  const offerFile = async (file: string, optional: boolean) => {
    const key = await readKey(file);
    if ("kind" in key) {
      if (!optional || key.kind !== "missing") unusable.push(key);
    } else {
      methods.push({ type: "publickey", username: hop.user, key });
      offered.push(file);
    }
  };

  const named = keyFile === null ? hop.identityFiles : [keyFile];
  for (const file of named) await offerFile(file, false);
  const [obstacle] = unusable;
  // The agent may hold a key whose file has a passphrase.
  if (keyFile !== null && obstacle && (obstacle.kind !== "passphrase" || hop.agent === null)) {
    throw new MachineError("login", `Cannot log in to ${hop.label}: ${obstacle.message}`, remedyFor(obstacle));
  }
  const ownKeys = keyFile === null && farmKey !== null ? offeredKeys(farmKey) : [];
  const ownKey = ownKeys.at(-1) ?? null;
  for (const key of ownKeys) methods.push({ type: "publickey", username: hop.user, key });
  if (ownKey !== null) offered.push("the farm's key");
  if (hop.agent !== null) {
    methods.push({ type: "agent", username: hop.user, agent: hop.agent });
    offered.push("the SSH agent's keys");
  }
  if (named.length === 0) {
    for (const name of USUAL_KEY_FILES) await offerFile(join(homedir(), ".ssh", name), true);
  }

  return {
    // Some servers, such as Tailscale's, know the client already and ask for no key.
    methods: [...methods, { type: "none", username: hop.user }],
    refusal() {
      const outcome = offered.length > 0 ? `it refused ${offered.join(", ")}` : "Kiln has no key to offer";
      const message = [`Cannot log in to ${hop.label}: ${outcome}`, ...unusable.map((key) => key.message)].join("; ");
      const which = ownKey === null ? "the public half of a key that Kiln has" : `the line "${farmPublicKey(ownKey)}"`;
      const authorize = `Check the user name, and add ${which} to ~${hop.user}/.ssh/authorized_keys on the machine.`;
      return new MachineError("login", message, [...new Set(unusable.map(remedyFor)), authorize].join(" Or: "));
    },
  };
}

function remedyFor({ kind }: UnusableKey): string {
  return kind === "passphrase"
    ? `Load the key into an SSH agent that Kiln finds through SSH_AUTH_SOCK, or use a key without a passphrase.`
    : `Name a private key file that Kiln's user can read, on every host that runs a worker.`;
}

async function readKey(file: string): Promise<ParsedKey | UnusableKey> {
  let text: string;
  try {
    text = tidyKey(decodeText(await readFile(file)));
  } catch (error) {
    const kind = codeOf(error) === "ENOENT" ? "missing" : "unreadable";
    return { kind, message: `the key file ${file} ${whyUnreadable(error)}` };
  }
  const { default: ssh2 } = await import("ssh2");
  // Whatever its types say, ssh2 returns nothing for a well-formed file that holds no key.
  const key = ssh2.utils.parseKey(text) as ParsedKey | Error | undefined;
  if (key instanceof Error && (/passphrase/i.test(key.message) || text.includes("ENCRYPTED"))) {
    return { kind: "passphrase", message: `the key file ${file} is protected by a passphrase` };
  }
  if (key === undefined || key instanceof Error || !key.isPrivateKey()) {
    return { kind: "unreadable", message: `the key file ${file} holds no Ed25519, ECDSA or RSA private key` };
  }
  return key;
}

/** Undoes what pasting does to a key: white space at either end of its lines, and text around it. */
function tidyKey(text: string): string {
  const [, begin, body, end] = /(-----BEGIN [A-Z ]+-----)([^]*?)(-----END [A-Z ]+-----)/.exec(text) ?? [];
  // PuTTY's format has no such frame.
  if (body === undefined) return text;
  const hasHeaders = body.includes(":");
  const lines = hasHeaders
    ? body
        .trim()
        .split("\n")
        .map((line) => line.trim())
    : (body.match(/\S+/g) ?? []);
  return [begin, ...lines, end].join("\n");
}
