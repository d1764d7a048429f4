// `npm run routes` runs this file with --update, which writes the types instead of comparing them.
import "reflect-metadata";
import { expect, test } from "vitest";
import { routeTypes } from "./route-types";

test('the route types of the HTTP clients are those of the controllers (if not, run "npm run routes")', async () => {
  const controllers = import.meta.glob("../apps/api/src/**/*.controller.ts", { eager: true });
  const contracts = import.meta.glob(["../libs/contracts/src/*.ts", "!**/{index,routes*,*.test}.ts"], { eager: true });
  await expect(await routeTypes(controllers, contracts)).toMatchFileSnapshot(
    "../libs/contracts/src/routes.generated.ts",
  );
});
