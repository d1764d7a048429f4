import type { NewPassword, NewToken, NewUser } from "@kiln/contracts";
import { type PasswordOptions, readNewPassword } from "../accounts/password";
import { loggedIn } from "../accounts/session";
import { FarmClient } from "../farm/client";
import { confirm } from "../terminal/confirm";
import { CommandError } from "../terminal/exit";
import { type JsonOption, print, printJson, printStderr } from "../terminal/output";
import { printRows } from "../terminal/table";
import { timestamp } from "../terminal/text";

export interface UserOptions extends PasswordOptions, JsonOption {
  administrator?: boolean;
  /** False for --no-password. */
  password?: boolean;
}

export interface TokenOptions extends JsonOption {
  user?: string;
  readOnly?: boolean;
}

export async function listUsers(options: JsonOption): Promise<void> {
  const users = await new FarmClient().list("GET /users");
  if (options.json) {
    printJson({ users });
    return;
  }
  const rows = users.map((user) => [user.name, user.administrator ? "yes" : "no", timestamp(user.createdAt)]);
  printRows(["USER", "ADMINISTRATOR", "CREATED"], rows, "No users.");
}

export async function addUser(name: string, options: UserOptions): Promise<void> {
  const farm = new FarmClient();
  const password = options.password === false ? null : (await readNewPassword(options)).password;
  const user: NewUser = { name, password, administrator: options.administrator ?? false };
  const added = await farm.request("POST /users", { body: user });
  if (options.json) printJson(added);
  printStderr(`Added the ${user.administrator ? "administrator" : "user"} ${name}`);
}

export async function setUser(name: string, { administrator, json }: UserOptions): Promise<void> {
  if (administrator === undefined) throw new CommandError("Give --administrator or --no-administrator.");
  const user = await new FarmClient().request("PATCH /users/{user}", { path: { user: name }, body: { administrator } });
  if (json) printJson(user);
  printStderr(`${name} is ${administrator ? "an" : "no"} administrator`);
}

export async function setPassword(name: string | undefined, options: PasswordOptions): Promise<void> {
  const farm = new FarmClient();
  const { user, administrator } = await loggedIn(farm);
  const password: NewPassword = await readNewPassword(options, !administrator);
  await farm.request("PUT /users/{user}/password", { path: { user: name ?? user }, body: password });
  printStderr(
    `Changed the password of ${name ?? user}. Their sessions in browsers have ended; their tokens still work.`,
  );
}

export async function deleteUser(name: string, options: { yes?: boolean }): Promise<void> {
  const farm = new FarmClient();
  await confirm(`Delete the user ${name}, with their tokens and roles?`, options);
  await farm.request("DELETE /users/{user}", { path: { user: name } });
  printStderr(`Deleted the user ${name}`);
}

const tokenOwner = async (farm: FarmClient, { user }: TokenOptions) => user ?? (await loggedIn(farm)).user;

export async function listTokens(options: TokenOptions): Promise<void> {
  const farm = new FarmClient();
  const tokens = await farm.list("GET /users/{user}/tokens", { path: { user: await tokenOwner(farm, options) } });
  if (options.json) {
    printJson({ tokens });
    return;
  }
  printRows(
    ["ID", "NAME", "ACCESS", "CREATED", "USED"],
    tokens.map(({ id, name, readOnly, createdAt, usedAt }) => [
      String(id),
      name,
      readOnly ? "read-only" : "full",
      timestamp(createdAt),
      usedAt === null ? "never" : timestamp(usedAt),
    ]),
    'No tokens. "kiln token add NAME" makes one.',
  );
}

export async function createToken(name: string, options: TokenOptions): Promise<void> {
  const farm = new FarmClient();
  const request: NewToken = { name, readOnly: options.readOnly ?? false };
  const user = await tokenOwner(farm, options);
  const token = await farm.request("POST /users/{user}/tokens", { path: { user }, body: request });
  printStderr(`Created token ${token.id}. It is shown only this once.`);
  if (options.json) printJson(token);
  else print(token.secret);
}

export async function revokeToken(id: number, options: TokenOptions): Promise<void> {
  const farm = new FarmClient();
  await farm.request("DELETE /users/{user}/tokens/{id}", { path: { user: await tokenOwner(farm, options), id } });
  printStderr(`Revoked token ${id}`);
}
