import type { Hits } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { searchJobs, searchJobsets, searchRevision, searchStorePath } from "@kiln/db/search";
import { STORE_DIR } from "@kiln/nix-core";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";

/** Finds the hash in a pasted store path, which may be a base name, a full path, or a file within one. */
const STORE_HASH = /(?:^|\/)([0-9a-df-np-sv-z]{32})(?:-|$)/;
const REVISION = /^[0-9a-f]{7,40}$/i;

@Injectable()
export class SearchService {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  async search(text: string, viewer: Viewer): Promise<Hits> {
    const hash = STORE_HASH.exec(text)?.[1];
    const found = await Promise.all([
      hash === undefined ? [] : searchStorePath(this.sql, viewer, `${STORE_DIR}/${hash}`),
      REVISION.test(text) ? searchRevision(this.sql, viewer, text.toLowerCase()) : [],
      searchJobsets(this.sql, viewer, text),
      searchJobs(this.sql, viewer, text),
    ]);
    return { items: found.flat() };
  }
}
