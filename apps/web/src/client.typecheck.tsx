// Nothing runs this file. `npm run typecheck` fails if the client stops refusing one of these mistakes.
import { apiUrl, request } from "./api/request";
import { PagedRows } from "./design/paged-rows";
import { followEvents } from "./live/event-stream";

export async function mistakes(consume: (...values: unknown[]) => void): Promise<void> {
  const path = { id: 1 };
  const build = await request("GET /builds/{id}", { path });
  consume(
    // @ts-expect-error -- There is no such route.
    request("GET /build/{id}", { path }),
    // @ts-expect-error -- The route has no such method.
    request("DELETE /builds/{id}", { path }),
    // @ts-expect-error -- The path parameter is missing.
    request("GET /builds/{id}"),
    // @ts-expect-error -- The path parameter has no such value.
    request("POST /builds/{id}/{action}", { path: { id: 1, action: "retry" } }),
    // @ts-expect-error -- There is no such query parameter.
    request("GET /jobsets", { query: { projects: "app" } }),
    // @ts-expect-error -- The body has no such field.
    request("POST /projects", { body: { name: "app", hidden: true } }),
    // @ts-expect-error -- The answer has no such field.
    build.state,
    // @ts-expect-error -- There is no such route.
    apiUrl("GET /attempts/{id}/logs", { path }),
    // @ts-expect-error -- The events have no such field.
    followEvents("GET /events", {}, { onEvent: (change) => change.topic === "builds" }),
    // @ts-expect-error -- The route does not answer with pages.
    <PagedRows route="GET /queue" empty="" children={() => null} />,
    // @ts-expect-error -- The path parameter is missing.
    <PagedRows route="GET /projects/{project}/members" empty="" children={() => null} />,
    // @ts-expect-error -- The items have no such field.
    <PagedRows route="GET /users" empty="" children={(user) => user.login === ""} />,
  );
}
