import assert from "node:assert/strict";
import { DerivationHasher, derivationOptions, fingerprint, FormatError, parseDerivation } from "@kiln/nix-core";
import { parseMachines, parseNarInfo, parsePublicKey, printDerivation, verify } from "@kiln/nix-core";
import { latin1, numbered, storePath, type Target } from "./target";

const tokens = (...texts: string[]) => texts.map((text) => Buffer.from(text));

const drv = ({ outputs = `("out","${storePath("a")}","","")`, inputs = "", env = "" }) =>
  latin1(
    `Derive([${outputs}],[${inputs}],["${storePath("src")}"],"x86_64-linux","/bin/sh",["-c","a\\n\\"b"],[${env}])`,
  );
const structured = (json: string) => drv({ env: `("__json",${JSON.stringify(json)})` });
const LEAF = parseDerivation(drv({}));

const derivation: Target = {
  name: "drv",
  samples: [
    drv({
      inputs: `("${storePath("b.drv")}",["dev","out"])`,
      env: '("preferLocalBuild","1"),("requiredSystemFeatures","kvm big-parallel")',
    }),
    drv({ outputs: `("out","${storePath("a")}","r:sha256","${"ab".repeat(32)}")` }),
    drv({ outputs: '("dev","","r:sha256",""),("out","","r:sha256","")' }),
    structured('{"allowSubstitutes":false,"preferLocalBuild":true,"requiredSystemFeatures":["kvm"],"x":[{"y":1e3}]}'),
  ],
  tokens: tokens(...'"\\()[]{},: \0é', '""', '"",', "\\\\", '\\"', "\\n", "null", "impure", "\\\\u0000", "__proto__"),
  alignment: 1,
  giants: [
    (size) => structured(`{"x":${"[".repeat(size / 2)}${"]".repeat(size / 2)}}`),
    (size) => structured(`${'{"x":'.repeat(size / 8)}1${"}".repeat(size / 8)}`),
    (size) => structured(JSON.stringify({ requiredSystemFeatures: numbered(size, 12, String) })),
    (size) => drv({ env: numbered(size, 15, (name) => `("${name}","")`).join() }),
    (size) => drv({ outputs: numbered(size, 21, (name) => `("${name}","","","")`).join() }),
    (size) => drv({ inputs: numbered(size, 72, (name) => `("${storePath(`${name}.drv`)}",["${name}"])`).join() }),
  ],
  parse(input) {
    const parsed = parseDerivation(input);
    const printed = printDerivation(parsed);
    assert(printDerivation(parseDerivation(printed)).equals(printed), "it does not read back what it prints");
    derivationOptions(parsed);
    new DerivationHasher(() => LEAF).hash(parsed);
    return true;
  },
  refusal: FormatError,
};

const KEY = parsePublicKey(`cache:WGZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmY=`);
const SIGNATURE = `Sig: cache:${Buffer.alloc(64, 1).toString("base64")}\n`;
const base = (name: string) => `${"0".repeat(32)}-${name}`;
const info = (hash: string, more: string) =>
  latin1(`StorePath: ${storePath("a")}\nURL: nar/a.nar.xz\nNarHash: ${hash}\nNarSize: 120\n${more}`);
const HASH = `sha256:${"0".repeat(52)}`;

const narInfo: Target = {
  name: "narinfo",
  samples: [
    info(HASH, `References: ${base("a")} ${base("b")}\nDeriver: ${base("a.drv")}\n${SIGNATURE}CA: fixed:r:${HASH}\n`),
    info(
      `sha256-${Buffer.alloc(32).toString("base64")}`,
      `Compression: xz\nFileHash: ${"f".repeat(64)}\nFileSize: 9\n`,
    ),
  ],
  tokens: tokens(...":\n\r\t =-09\0é\u2028", "Sig: ", "x:\n", "NarSize: 1\n", "9".repeat(20), SIGNATURE),
  alignment: 1,
  giants: [
    (size) => info(HASH, `References: ${numbered(size, 41, base).join(" ")}\n`),
    (size) => info(HASH, numbered(size, 11, (name) => `${name}: x\n`).join("")),
    (size) => info(HASH, numbered(size, SIGNATURE.length, () => SIGNATURE).join("")),
  ],
  parse(input) {
    const parsed = parseNarInfo(input.toString());
    assert(!verify([KEY], fingerprint(parsed), parsed.signatures), "it takes a false signature");
    assert(!JSON.stringify(parsed).replaceAll("\\\\", "").includes("\\u0000"), "PostgreSQL cannot store its NUL");
    return true;
  },
  refusal: FormatError,
};

const HOST_KEY = Buffer.from("ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 root@itchy").toString("base64");
const MACHINES = `# builders
ssh://nix@itchy:2222 x86_64-linux,i686-linux /keys/id 8 1.5e0 kvm,big-parallel benchmark ${HOST_KEY}
localhost - - 2; nix@[fe80::1%25eth0]:22\r
@/etc/nix/more
`;

const machinesFile: Target = {
  name: "machines",
  samples: [
    Buffer.from(MACHINES),
    Buffer.from(`ssh-ng://a%40b@scratchy/?compress=1&remote-store=%2Fx&base64-ssh-public-host-key=${HOST_KEY}\n`),
    Buffer.from(`\ufeff${MACHINES}`, "utf16le"),
    Buffer.from(MACHINES, "utf16le").swap16(),
  ],
  tokens: tokens(..."@#;,:%?&=[]-./ \t\r\n\0a1é語𝒜−\u00a0\ufeff", "://", "a;", "@;", "%ff", "1e999"),
  alignment: 1,
  giants: [
    (size) => latin1(numbered(size, 8, (name) => `${name}\n`).join("")),
    (size) => latin1(`itchy - - 1 1 ${numbered(size, 8, String).join()}`),
    (size) => latin1(`itchy - - 1 1 - - ${Buffer.from(`ssh-rsa ${"A".repeat(size / 2)}!`).toString("base64")}`),
  ],
  parse(input) {
    const { problems } = parseMachines(input, { system: "x86_64-linux" });
    for (const { line, message } of problems) assert(line >= 1 && message.length < 4096, "a problem is unreadable");
    return problems.length === 0;
  },
  refusal: null,
};

export const TEXT_TARGETS = [derivation, narInfo, machinesFile];
