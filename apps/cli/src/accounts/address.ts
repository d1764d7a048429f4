import type { Session } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { segment } from "../jobsets/address";
import { CommandError } from "../terminal/exit";

export const userRoute = (name: string) => `/users/${segment(name, "a user")}`;

export async function loggedIn(farm: FarmClient): Promise<Session & { user: string }> {
  const { user, ...session } = await farm.get<Session>("/session");
  if (user === null) throw new CommandError(`You are not logged in to ${farm.address.url}. Run "kiln login".`);
  return { user, ...session };
}
