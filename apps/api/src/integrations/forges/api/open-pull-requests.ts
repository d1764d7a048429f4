import type { SeenRef } from "@kiln/db/jobsets";
import { z } from "zod";
import type { HttpResponse } from "../../outbox/outgoing-http";
import type { Dialect } from "./dialects";
import { jsonOf, read } from "./responses";

const MAX_PAGES = 20;

/** Reads paths within one repository of a forge's API. `find` returns null for a 404. */
interface Reader {
  get(path: string): Promise<HttpResponse>;
  find(path: string): Promise<HttpResponse | null>;
}

export async function listOpenPullRequests(dialect: Dialect, known: readonly number[], reader: Reader) {
  const requests: SeenRef[] = [];
  // If a pull request closes while the pages are read, another one moves onto a page that was already read.
  let mayHaveGaps = false;
  for (let page = 1; ; page++) {
    const response = await reader.get(`${dialect.pullRequestsPath}?${dialect.openQuery}&page=${page}`);
    for (const item of read(z.array(z.unknown()), response)) {
      // A pull request may have no commit yet, and Gitea lists null for one that it fails to load.
      const pullRequest = dialect.pullRequest.safeParse(item).data;
      if (pullRequest) requests.push(pullRequest);
      else mayHaveGaps = true;
    }
    if (!response.headers.link?.includes('rel="next"')) break;
    if (page === MAX_PAGES) return { requests, complete: false };
    mayHaveGaps = true;
  }

  const listed = new Set(requests.map(({ number }) => number));
  let complete = true;
  for (const number of mayHaveGaps ? known.filter((number) => !listed.has(number)) : []) {
    const response = await reader.find(`${dialect.pullRequestsPath}/${number}`);
    if (!response) continue;
    const pullRequest = dialect.pullRequest.safeParse(jsonOf(response)).data;
    if (!pullRequest) complete = false;
    else if (!pullRequest.closed) requests.push(pullRequest);
  }
  return { requests, complete };
}
