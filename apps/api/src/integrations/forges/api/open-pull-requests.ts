import type { SeenRef } from "@kiln/db/jobsets";
import { z } from "zod";
import type { OutsideAnswer } from "../../outbox/outgoing-http";
import type { Dialect } from "./dialects";
import { jsonOf, read } from "./responses";

const MAX_PAGES = 20;

/** Reads below one repository of a forge's API. `find` gives null for a 404. */
interface Reader {
  get(path: string): Promise<OutsideAnswer>;
  find(path: string): Promise<OutsideAnswer | null>;
}

export async function listOpenRequests(dialect: Dialect, known: readonly number[], reader: Reader) {
  const requests: SeenRef[] = [];
  // A request that closes between two pages moves another onto the page that was read already.
  let mayHaveGaps = false;
  for (let page = 1; ; page++) {
    const answer = await reader.get(`${dialect.requests}?${dialect.open}&page=${page}`);
    for (const item of read(z.array(z.unknown()), answer)) {
      // It may have no commit yet. Gitea lists null for one that it fails to load.
      const request = dialect.request.safeParse(item).data;
      if (request) requests.push(request);
      else mayHaveGaps = true;
    }
    if (!answer.headers.link?.includes('rel="next"')) break;
    if (page === MAX_PAGES) return { requests, complete: false };
    mayHaveGaps = true;
  }

  const listed = new Set(requests.map(({ number }) => number));
  let complete = true;
  for (const number of mayHaveGaps ? known.filter((number) => !listed.has(number)) : []) {
    const answer = await reader.find(`${dialect.requests}/${number}`);
    if (!answer) continue;
    const request = dialect.request.safeParse(jsonOf(answer)).data;
    if (!request) complete = false;
    else if (!request.closed) requests.push(request);
  }
  return { requests, complete };
}
