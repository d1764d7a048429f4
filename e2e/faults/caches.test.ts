import { connect } from "node:net";
import { waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { watchedBucket } from "./caches";

test("the watch on a bucket sees a file whose writer has gone before the answer", async () => {
  const { env, arrivals } = await watchedBucket();
  const port = Number(/:(\d+)&/.exec(String(env.KILN_CACHE_URL))?.[1]);
  const socket = connect(port, "127.0.0.1");
  socket.write("PUT /results/a.narinfo HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 1\r\n\r\nx", () =>
    socket.destroy(),
  );
  await waitFor("the file", () => arrivals.length, 10_000);
  expect(arrivals).toEqual(["a.narinfo"]);
});
