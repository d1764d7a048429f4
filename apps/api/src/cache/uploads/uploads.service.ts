import { UploadStore, UploadTooLarge } from "@kiln/cache";
import { UploadId, type Upload } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { holdUpload } from "@kiln/db/garbage";
import { FormatError } from "@kiln/nix-core";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import {
  BadRequestException,
  Inject,
  Injectable,
  PayloadTooLargeException,
  UnsupportedMediaTypeException,
} from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { HealthService, NAR_TYPE, QUOTAS } from "../../platform";

@Injectable()
export class UploadsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly store: UploadStore,
    private readonly health: HealthService,
  ) {}

  async add(reply: FastifyReply): Promise<Upload> {
    const request = reply.request.raw;
    if (request.headers["content-type"] !== NAR_TYPE) {
      throw new UnsupportedMediaTypeException(`An upload is a folder as a NAR, of the type ${NAR_TYPE}`);
    }
    QUOTAS.uploads.take(reply);
    const maxBytes = this.settings.KILN_MAX_UPLOAD_MIB * 1024 ** 2;
    request.setTimeout(this.settings.KILN_STALL_TIMEOUT * 1000, () => request.destroy());
    await this.health.requireCache();
    try {
      // The request stream is not destroyed when the upload is rejected, so that the error response can still be sent.
      const nar = request.iterator({ destroyOnReturn: false });
      return await this.store.add(nar, maxBytes, (id) => holdUpload(this.sql, id));
    } catch (error) {
      if (error instanceof FormatError) throw new BadRequestException(`The upload is not valid: ${error.message}`);
      if (error instanceof UploadTooLarge) throw new PayloadTooLargeException(`The folder ${error.message}`);
      throw request.readableAborted ? new BadRequestException("The upload was cut off") : error;
    }
  }

  async require(id: string): Promise<void> {
    if (UploadId.safeParse(id).success) {
      await holdUpload(this.sql, id);
      if (await this.store.has(id)) return;
      await this.health.requireCache();
    }
    throw new BadRequestException(`There is no upload ${JSON.stringify(id)}`);
  }
}
