import { mkdir, writeFile } from "node:fs/promises";
import type { Sql } from "@kiln/db";
import { createFirstAdministrator, FIRST_ADMINISTRATOR } from "@kiln/db/accounts";
import { hashPassword, randomPassword } from "@kiln/secrets";
import { notice, SETTINGS, SQL } from "@kiln/server";
import { adminPasswordFile, adminTokenFile, type Settings } from "@kiln/settings";
import { Inject, Injectable, type OnModuleInit } from "@nestjs/common";

/** Creates the first administrator of a new farm, and writes the password and the token to the data folder. */
@Injectable()
export class AdministratorService implements OnModuleInit {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async onModuleInit(): Promise<void> {
    const folder = this.settings.KILN_DATA_DIR;
    await createFirstAdministrator(this.sql, async (token) => {
      const password = randomPassword();
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await writeFile(adminTokenFile(folder), `${token}\n`, { mode: 0o600, flush: true });
      await writeFile(adminPasswordFile(folder), `${password}\n`, { mode: 0o600, flush: true });
      // A process with an IPC channel was started by `kiln up`, which prints this itself.
      if (!process.send) notice(`The first password and token of the user ${FIRST_ADMINISTRATOR} are in ${folder}`);
      return hashPassword(password);
    });
  }
}
