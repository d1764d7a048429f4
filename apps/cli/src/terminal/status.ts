import type { BuildStatus } from "@kiln/contracts";
import type { Colours } from "./output";

export function statusColour(status: BuildStatus, colours: Colours): (text: string) => string {
  switch (status) {
    case "succeeded":
      return colours.green;
    case "queued":
    case "building":
      return colours.cyan;
    case "dependency-failed":
    case "cancelled":
    case "unsupported":
      return colours.yellow;
    default:
      return colours.red;
  }
}
