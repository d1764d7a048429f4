import type { IncomingMessage } from "node:http";
import { UploadStore, UploadTooLarge } from "@kiln/cache";
import { UploadId, type Upload } from "@kiln/contracts";
import { holdUpload, type Sql } from "@kiln/db";
import { FormatError } from "@kiln/nix-core";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { BadRequestException, Inject, Injectable } from "@nestjs/common";
import { PayloadTooLargeException, UnsupportedMediaTypeException } from "@nestjs/common";

export const NAR_TYPE = "application/x-nix-nar";

@Injectable()
export class UploadsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly store: UploadStore,
  ) {}

  async add(request: IncomingMessage): Promise<Upload> {
    if (request.headers["content-type"] !== NAR_TYPE) {
      throw new UnsupportedMediaTypeException(`An upload is a folder as a NAR, of the type ${NAR_TYPE}`);
    }
    const limit = this.settings.KILN_MAX_UPLOAD_MIB;
    request.setTimeout(this.settings.KILN_STALL_TIMEOUT * 1000, () => request.destroy());
    try {
      // The request outlives a refusal, so that the refusal can be sent.
      return await this.store.add(request.iterator({ destroyOnReturn: false }), limit * 1024 ** 2, (id) =>
        holdUpload(this.sql, id),
      );
    } catch (error) {
      if (error instanceof FormatError) throw new BadRequestException(`The upload is not valid: ${error.message}`);
      if (!(error instanceof UploadTooLarge)) throw error;
      throw new PayloadTooLargeException(`The folder is larger than ${limit} MiB (KILN_MAX_UPLOAD_MIB)`);
    }
  }

  async require(id: string): Promise<void> {
    if (UploadId.safeParse(id).success) {
      await holdUpload(this.sql, id);
      if (await this.store.has(id)) return;
    }
    throw new BadRequestException(`There is no upload ${JSON.stringify(id)}`);
  }
}
