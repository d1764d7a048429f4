import { readFile } from "node:fs/promises";
import { decodeText } from "@kiln/nix-core";
import type { ServerHostKeyAlgorithm } from "ssh2";
import { codeOf, MachineError, whyUnreadable } from "../machine-error";
import { fingerprint, keyType, parsePublicKey } from "./key-format";
import { lookUpKnownHost, type KnownKeys } from "./known-hosts";
import type { Hop } from "./route";

export interface HostKeyTrust {
  /** Takes precedence over known_hosts. */
  pinned: string | null;
  /** Called when no key is known for the host. Returns the key that the host must have. */
  firstContact(key: string): Promise<string>;
  onAccepted?(key: string): void;
}

export interface HostKeyCheck {
  /** The algorithms of the expected keys come first, or a host with several keys could present another. */
  algorithms: ServerHostKeyAlgorithm[];
  verify(key: string): Promise<void>;
}

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
  "rsa-sha2-512",
  "rsa-sha2-256",
];

export async function prepareHostKeyCheck(hop: Hop, trust: HostKeyTrust): Promise<HostKeyCheck> {
  const known = await readKnownHosts(hop);
  const expected = trust.pinned === null ? known.trusted : [readPinned(hop, trust.pinned)];
  const wanted = (algorithm: string) =>
    expected.some((key) => keyType(key) === (algorithm.startsWith("rsa-") ? "ssh-rsa" : algorithm));
  return {
    algorithms: [...new Set([...ALGORITHMS.filter(wanted), ...ALGORITHMS])],
    async verify(key) {
      if (known.revoked.includes(key)) {
        throw new MachineError(
          "host-key",
          `The host key of ${hop.label}, ${fingerprint(key)}, is marked as revoked in known_hosts. Nothing was sent`,
          "Give the machine a new host key, and pin that one.",
        );
      }
      const accepted = expected.length > 0 ? expected : [readPinned(hop, await trust.firstContact(key))];
      if (accepted.includes(key)) {
        trust.onAccepted?.(key);
        return;
      }
      const mend =
        trust.pinned === null && expected.length > 0
          ? `remove the old key with "ssh-keygen -R '${hop.knownAs}'"`
          : `put it in the eighth column of the machines file, or run "kiln machines forget-host-key"`;
      throw new MachineError(
        "host-key",
        `The host key of ${hop.label} has changed: expected ${accepted.map(fingerprint).join(" or ")}, ` +
          `found ${fingerprint(key)}. Nothing was sent`,
        `Compare with what "ssh-keygen -lf" says of /etc/ssh/ssh_host_*_key.pub on the machine. ` +
          `If the new key is right, ${mend}. If not, another host is answering in its place.`,
      );
    },
  };
}

function readPinned(hop: Hop, text: string): string {
  const key = parsePublicKey(text);
  if (key) return key;
  throw new MachineError(
    "host-key",
    `The host key that is pinned for ${hop.label} is not an SSH public key`,
    `Use what "base64 -w0 /etc/ssh/ssh_host_ed25519_key.pub" prints on the machine.`,
  );
}

async function readKnownHosts(hop: Hop): Promise<KnownKeys> {
  const texts = hop.knownHostsFiles.map((file) =>
    readFile(file).then(decodeText, (error: unknown) => {
      if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return "";
      // Going on without the file would turn a known host into a first contact.
      throw new MachineError("host-key", `${file} ${whyUnreadable(error)}`, "Let Kiln's user read that file.");
    }),
  );
  return lookUpKnownHost((await Promise.all(texts)).join("\n"), hop.knownAs);
}
