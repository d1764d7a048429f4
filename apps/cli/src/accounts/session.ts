import type { Session } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { CommandError } from "../terminal/exit";

export async function loggedIn(farm: FarmClient): Promise<Session & { user: string }> {
  const { user, ...session } = await farm.request("GET /session");
  if (user === null) throw new CommandError(`You are not logged in to ${farm.address.url}. Run "kiln login".`);
  return { user, ...session };
}
