import { hostname } from "node:os";
import { isatty } from "node:tty";
import type { TokenLogin } from "@kiln/contracts";
import { ask, type PasswordOptions, readPasswords } from "../accounts/password";
import { loggedIn } from "../accounts/session";
import { FarmClient } from "../farm/client";
import { FarmRefusal } from "../farm/http";
import { checkedUrl, locateFarm } from "../farm/locate";
import { forgetLogin, loginFile, storedLogin, type StoredLogin, storeLogin } from "../farm/login";
import { CommandError, messageOf } from "../terminal/exit";
import { type JsonOption, printJson, printStderr, warning } from "../terminal/output";
import { printFacts } from "../terminal/table";

export interface LoginOptions extends PasswordOptions, JsonOption {
  user?: string;
}

export async function logIn(given: string | undefined, options: LoginOptions): Promise<void> {
  const url = given === undefined ? locateFarm().url : checkedUrl(given, "The address");
  const earlier = storedLogin();
  const farm = new FarmClient({ url, token: undefined });
  if (!options.user && (options.passwordStdin || !isatty(0))) throw new CommandError("Say who logs in, with --user.");
  // Check that the farm answers first, so that nobody types a password for a mistyped address.
  await farm.request("GET /session");
  if (/^http:\/\/(?!(localhost|127[.\d]+|\[::1\])([:/]|$))/.test(url)) {
    printStderr(warning(`${url} is not HTTPS: the password and the token travel unencrypted.`));
  }
  const name = options.user ?? (await ask(`User at ${url}: `, { hidden: false })).trim();
  const [password = ""] = await readPasswords(["Password"], options);
  const login: TokenLogin = { name, password, token: { name: `kiln login on ${hostname()}`, readOnly: false } };
  const { secret } = await farm.request("POST /session/token", { body: login }).catch((error: unknown) => {
    const wrong = error instanceof FarmRefusal && error.httpStatus === 401;
    throw wrong ? new CommandError("The name or the password is wrong.") : error;
  });
  storeLogin({ url, token: secret });
  if (earlier) await revoke(earlier);
  if (options.json) printJson({ url, user: name });
  printStderr(`Logged in to ${url} as ${name}. The token is in ${loginFile()}`);
  const used = locateFarm();
  if (used.token !== secret)
    printStderr(warning("KILN_URL, KILN_TOKEN or KILN_DATA_DIR is set, and comes before this login."));
}

export async function logOut(): Promise<void> {
  const login = storedLogin();
  if (!login) {
    printStderr("You are not logged in.");
    return;
  }
  forgetLogin();
  await revoke(login);
  printStderr(`Logged out of ${login.url}`);
}

async function revoke(login: StoredLogin): Promise<void> {
  await new FarmClient(login).request("DELETE /session").catch((error: unknown) => {
    // It has been revoked already.
    if (error instanceof FarmRefusal && error.httpStatus === 401) return;
    printStderr(warning(`The old token stays valid until "kiln token revoke" ends it. ${messageOf(error)}`));
  });
}

export async function whoAmI(options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const session = await loggedIn(farm);
  if (options.json) {
    printJson({ url: farm.address.url, ...session });
    return;
  }
  const projects = (role: string) => session.roles.flatMap((one) => (one.role === role ? [one.project] : [])).join(" ");
  printFacts([
    ["Farm", farm.address.url],
    ["User", `${session.user}${session.administrator ? " (administrator)" : ""}`],
    ["Maintainer of", projects("maintainer")],
    ["Viewer of", projects("viewer")],
  ]);
}
