import { SecretKeyRotation } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listProcessesWithout, rotateSecretKey } from "@kiln/db/secrets";
import { Secrets } from "@kiln/secrets";
import { SQL } from "@kiln/server";
import { ConflictException, Controller, HttpCode, Inject, Post } from "@nestjs/common";
import { Answers, Audited, Needs, Summary } from "../../platform";

/** Neither key ever passes through the API: each process has them from its environment. */
@Controller("api/v1/secret-key")
export class SecretKeyController {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly secrets: Secrets,
  ) {}

  @Post("rotate")
  @Summary("Encrypt all the farm's secrets with KILN_NEW_SECRET_KEY")
  @HttpCode(200)
  @Needs("administer")
  @Audited("Rotate the secret key")
  @Answers(SecretKeyRotation)
  async rotate(): Promise<SecretKeyRotation> {
    const { key, newKey } = this.secrets;
    if (!newKey || newKey.id === key.id) {
      throw new ConflictException(
        "First restart every process with a new key in KILN_NEW_SECRET_KEY. " +
          'If the key is in the data folder of "kiln up", stop the farm and run "kiln secret-key rotate --data DIR"',
      );
    }
    const lacking = await listProcessesWithout(this.sql, newKey);
    if (lacking.length > 0) {
      const names = lacking.map(({ role, host, pid }) => `the ${role} on ${host} (pid ${pid})`).join(", ");
      throw new ConflictException(`First restart these with the same KILN_NEW_SECRET_KEY: ${names}`);
    }
    return { secrets: await rotateSecretKey(this.sql, this.secrets, newKey) };
  }
}
