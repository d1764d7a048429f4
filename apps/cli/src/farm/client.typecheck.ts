// Nothing runs this file. `npm run typecheck` fails if the client stops refusing one of these mistakes.
import type { FarmClient } from "./client";

export async function mistakes(farm: FarmClient, consume: (...values: unknown[]) => void): Promise<void> {
  const path = { id: 1 };
  const build = await farm.request("GET /builds/{id}", { path });
  const [step] = await farm.list("GET /builds/{id}/steps", { path });
  consume(
    // @ts-expect-error -- There is no such route.
    farm.request("GET /build/{id}", { path }),
    // @ts-expect-error -- The route has no such method.
    farm.request("DELETE /builds/{id}", { path }),
    // @ts-expect-error -- The path parameter is missing.
    farm.request("GET /builds/{id}"),
    // @ts-expect-error -- The path parameter has another name.
    farm.request("GET /builds/{id}", { path: { build: 1 } }),
    // @ts-expect-error -- There is no such query parameter.
    farm.list("GET /jobsets", { query: { projects: "app" } }),
    // @ts-expect-error -- The body has no such field.
    farm.request("POST /projects", { body: { name: "app", hidden: true } }),
    // @ts-expect-error -- The answer has no such field.
    build.state,
    // @ts-expect-error -- The items have no such field.
    step?.state,
    // @ts-expect-error -- The events have no such field.
    farm.follow("GET /evaluations/{id}/progress", { path }, (progress) => progress.done === true),
    // @ts-expect-error -- The route sends no events.
    farm.events("GET /builds/{id}", { path }),
    // @ts-expect-error -- A log has no such query parameter.
    farm.text("GET /attempts/{id}/log", { path, query: { from: 1 } }),
    // @ts-expect-error -- An upload is a NAR.
    farm.upload("POST /uploads", { type: "application/x-tar", content: "" }),
  );
}
