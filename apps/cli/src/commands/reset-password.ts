import { rmSync } from "node:fs";
import { userInfo } from "node:os";
import { resolve } from "node:path";
import { Password } from "@kiln/contracts";
import { connect } from "@kiln/db";
import { findAccount, FIRST_ADMINISTRATOR, listAdministrators, recordAudit, setPassword } from "@kiln/db/accounts";
import { hashPassword, randomPassword } from "@kiln/secrets";
import { adminPasswordFile, defaultDataDir } from "@kiln/settings";
import { type PasswordOptions, readNewPassword } from "../accounts/password";
import { CommandError, messageOf } from "../terminal/exit";
import { print, printJson, printStderr } from "../terminal/output";
import { withEmbeddedDatabase } from "../up/embedded-database";

export interface ResetOptions extends PasswordOptions {
  data?: string;
  json?: boolean;
}

export async function resetPassword(name: string | undefined, options: ResetOptions): Promise<void> {
  const password = options.passwordStdin ? (await readNewPassword(options)).password : randomPassword();
  const fault = Password.safeParse(password).error?.issues[0];
  if (fault) throw new CommandError(`The password is refused: ${fault.message}.`);
  const reset = (url: string) => resetAt(url, name ?? FIRST_ADMINISTRATOR, password);
  const external = options.data ? undefined : process.env.KILN_DATABASE_URL;
  const dataDir = options.data ? resolve(options.data) : defaultDataDir();
  const user = await (external ? reset(external) : withEmbeddedDatabase(dataDir, reset));
  // The file holds the initial password, which no longer works.
  if (!external && user === FIRST_ADMINISTRATOR) rmSync(adminPasswordFile(dataDir), { force: true });
  printStderr(`${user} has a new password. Their sessions in browsers have ended; their tokens still work.`);
  if (options.json) printJson({ user, password: options.passwordStdin ? null : password });
  else if (!options.passwordStdin) print(password);
}

async function resetAt(url: string, name: string, password: string): Promise<string> {
  if (!/^postgres(ql)?:\/\//.test(url)) {
    throw new CommandError("KILN_DATABASE_URL is wrong: expected a URL such as postgres://user@host/kiln");
  }
  const sql = connect(url);
  try {
    const account = await findAccount(sql, name).catch((error: unknown) => {
      throw new CommandError(`Cannot read the farm's users: ${messageOf(error)}. Check that this is its database.`);
    });
    if (!account) {
      const administrators = (await listAdministrators(sql)).join(", ");
      throw new CommandError(`There is no user ${name}. The administrators are: ${administrators}`);
    }
    const hash = await hashPassword(password);
    const entry = { user: `(${userInfo().username})`, address: "the server's shell", project: null };
    await sql.begin(async (tx) => {
      await setPassword(tx, account.id, hash);
      await recordAudit(tx, { ...entry, action: `Reset the password of ${account.name}` });
    });
    return account.name;
  } finally {
    await sql.end();
  }
}
