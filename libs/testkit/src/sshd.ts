import { type ChildProcess, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { appendFile, mkdir, readFile, rm } from "node:fs/promises";
import { adoptChild, findProgram, killTree, runProgram } from "./children";
import { waitFor } from "./wait";

/** Writes a new key pair to `file` and `file.pub`, and returns the public half as `TYPE BASE64`. */
export async function createSshKey(file: string, { type = "ed25519", passphrase = "" } = {}): Promise<string> {
  await Promise.all([file, `${file}.pub`].map((path) => rm(path, { force: true })));
  const { code, stderr } = await runProgram("ssh-keygen", ["-q", "-t", type, "-N", passphrase, "-C", "", "-f", file]);
  if (code !== 0) throw new Error(`ssh-keygen could not write ${file}: ${stderr}`);
  return (await readFile(`${file}.pub`, "utf8")).trim();
}

/** One sshd that can be stopped and started again. */
export class Sshd {
  private child: ChildProcess | null = null;

  constructor(
    private readonly configFile: string,
    private readonly logFile: string,
  ) {}

  get running(): boolean {
    return this.child !== null;
  }

  async start(port: number): Promise<void> {
    if (this.child) return;
    // Only an sshd that runs as root asks for this folder.
    if (process.getuid?.() === 0) await mkdir("/run/sshd", { recursive: true, mode: 0o755 });
    await appendFile(this.logFile, "");
    const before = this.log().length;
    const args = ["-D", "-f", this.configFile, "-E", this.logFile, "-p", String(port), ...(await this.noPenalties())];
    const child = adoptChild(spawn(findProgram("sshd"), args, { stdio: "ignore" }));
    await waitFor(`sshd to listen on port ${port}`, () => {
      const log = this.log().slice(before);
      if (child.exitCode !== null) throw new Error(`sshd did not start: ${log}`);
      return log.includes("Server listening on");
    });
    this.child = child;
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.child = null;
    if (child) await killTree(child);
  }

  log(): string {
    return readFileSync(this.logFile, "utf8");
  }

  /** From 9.8, OpenSSH shuts out an address whose logins fail, and earlier releases reject the option against that. */
  private async noPenalties(): Promise<string[]> {
    const option = ["-o", "PerSourcePenalties=no"];
    const { code } = await runProgram(findProgram("sshd"), ["-t", "-f", this.configFile, ...option]);
    return code === 0 ? option : [];
  }
}
