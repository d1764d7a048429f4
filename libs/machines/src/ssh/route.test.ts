import { mkdir, writeFile } from "node:fs/promises";
import { userInfo } from "node:os";
import { dirname, join } from "node:path";
import { runProgram, tempDir } from "@kiln/testkit";
import { beforeEach, expect, test, vi } from "vitest";
import { resolveRoute } from "./route";

const me = userInfo().username;
let home;

beforeEach(async () => {
  home = await tempDir();
  vi.stubEnv("HOME", home);
  vi.stubEnv("SSH_AUTH_SOCK", "");
  vi.stubEnv("KEYS", "/keys/100%h");
});

/** ssh looks for includes in the home folder of /etc/passwd, so `DIR` stands for this test's own. */
async function write(files) {
  for (const [name, text] of Object.entries(files)) {
    const path = join(home, ".ssh", name);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, typeof text === "string" ? text.replaceAll("DIR", join(home, ".ssh")) : text);
  }
}

/** With -G, ssh prints its settings and connects to nothing. */
const askSsh = (host, user = null) =>
  runProgram("ssh", ["-G", "-F", join(home, ".ssh/config"), ...(user ? ["-l", user] : []), host]);

const route = (host, user = null) => resolveRoute({ host, user, port: null });

const CONFIGURATIONS = {
  "Match !host": "Match !host itchy\n Port 1\nMatch host itchy\n Port 2",
  "negated patterns": "Host * !itchy\n Port 1\nHost !scratchy\n User no\nMatch host *,!scr*\n Port 2",
  "a negated list": "Match !host itchy,!scratchy\n Port 1\nMatch !user nix !originalhost scratchy\n User other",
  "Match host after HostName": "Host itchy\n HostName %h.Farm\nMatch host *.FARM\n Port 1\nMatch host itchy\n User no",
  "Match originalhost": "HostName real\nMatch originalhost itchy host real\n Port 1\nMatch all\n Port 2",
  "Match user and localuser": `Host itchy\n User nix\nMatch user nix\n Port 1\nMatch !localuser ${me}\n Port 2`,
  "Match final": "Host real\n Port 1\nHost itchy\n HostName real\nMatch final host real\n User last\n HostName no",
  "Match canonical": "Match canonical all\n Port 1\nMatch !canonical all\n User first",
  "upper case": "HOST itchy\n PORT 1\nHost ITCHY\n hostkeyalias Loud\nMatch HOST ITCHY\n User loud",
  "quotes, escapes, comments and =": `Host "itchy" # scratchy\n Port = 1 # one\n User='a'"b"\n IdentityAgent /a\\ b#c\nMatch host=scratchy\n Port=2`,
  variables: "IdentityAgent ${HOME}/agent\nUserKnownHostsFile ${HOME}/.ssh/hosts ${KEYS}/%h",
  tokens: "HostName real\nPort 2\nHostKeyAlias known\nUserKnownHostsFile /%h/%n/%p/%r/%u/%i/%k/%l/%L/%%h /%C",
  "the first list of files": "UserKnownHostsFile /a /b\nUserKnownHostsFile /c\nGlobalKnownHostsFile /%h",
  "several keys": "IdentityFile /a\nHost itchy\n IdentityFile /b\n IdentityFile /a\nHost *\n IdentityFile '/c d'",
  "the first proxy": "Host itchy\n ProxyCommand none\nHost itchy scratchy\n ProxyJump gate",
  includes: "Host itchy\n Include DIR/*.d/[0-9]* DIR/none\n User after\nHost *\n Port 9",
};
const INCLUDED = {
  "a.d/1": "Host scratchy\n Port 1\nHost other",
  "a.d/2": "HostKeyAlias second\nMatch all\n Port 2",
  "a.d/x": "User lettered",
};

test.each(Object.entries(CONFIGURATIONS))("a configuration with %s reads as ssh reads it", async (_, config) => {
  await write({ config, ...INCLUDED });

  for (const [host, user] of [["itchy"], ["ITCHY"], ["scratchy"], ["scratchy", "nix"]]) {
    const { code, stdout, stderr } = await askSsh(host, user);
    expect(code, stderr).toBe(0);
    const all = (keyword) => [...stdout.matchAll(new RegExp(`^${keyword} (.*)`, "gm"))].map(([, value]) => value);
    const [[hostName], [port], [alias]] = ["hostname", "port", "hostkeyalias"].map(all);
    const hop = await route(host, user);

    expect(hop, host).toMatchObject({
      host: hostName,
      port: Number(port),
      user: all("user")[0],
      knownAs: alias ?? (port === "22" ? hostName : `[${hostName}]:${port}`),
      agent: all("identityagent")[0] ?? null,
      identityFiles: config.includes("IdentityFile") ? all("identityfile") : [],
    });
    expect(hop.via?.host).toBe(all("proxyjump")[0]);
    if (config.includes("KnownHostsFile")) {
      const files = [...all("userknownhostsfile"), ...all("globalknownhostsfile")].flatMap((list) => list.split(" "));
      expect(hop.knownHostsFiles).toEqual(files);
    }
  }
});

test("a key's path, the agent's variable and a jump host are expanded too, which ssh -G does not show", async () => {
  await write({
    config: "Host itchy\n User nix\n IdentityFile ${HOME}/%r\n IdentityAgent $KEYS\n ProxyJump %r@%h-gate",
  });

  expect(await route("itchy")).toMatchObject({
    identityFiles: [join(home, "nix")],
    agent: "/keys/100%h",
    via: { user: "nix", host: "itchy-gate" },
  });
});

test.each([
  ["UserKnownHostsFile ${KILN_NOT_SET}/hosts", "${KILN_NOT_SET}, which is not set"],
  ["UserKnownHostsFile /%z", "the unknown token %z"],
  ["\nUser 'open", /Line 2 of .*config has a quote/],
  ["Port", "gives Port no value"],
  ["Include DIR/config", "more than 16 deep"],
])("%j is refused, as by ssh, with its cause", async (config, words) => {
  await write({ config });

  expect((await askSsh("itchy")).code).not.toBe(0);
  await expect(route("itchy")).rejects.toThrow(words);
});

test.each([
  ["a byte-order mark and CRLF", "\ufeffPort 7\r\nUser nix\r\n"],
  ["UTF-16", Buffer.from("\ufeffPort 7\nUser nix", "utf16le")],
])("a configuration reads the same with %s", async (_, config) => {
  await write({ config });

  expect(await route("itchy")).toMatchObject({ port: 7, user: "nix" });
});
