import type { Route } from "@kiln/contracts";
import type { Farm } from "@kiln/testkit";
import { createProgram } from "../../../apps/cli/src/program";
import { commandPromises } from "./commands";
import { metricPromises } from "./metrics";
import { migrationPromises } from "./migrations";
import type { Promised } from "./record";
import { type OpenApi, routePromises, shapePromises } from "./routes";
import { settingPromises } from "./settings";

/** Everything that this version offers, as promises. `farm` must be a new farm. */
export async function presentPromises(farm: Farm): Promise<Promised[]> {
  return [
    ...routePromises(await farm.api<Route[]>("GET", "/routes")),
    ...shapePromises(await farm.api<OpenApi>("GET", "/openapi.json")),
    ...commandPromises(createProgram()),
    ...settingPromises(),
    ...(await metricPromises(farm)),
    ...migrationPromises(),
  ];
}
