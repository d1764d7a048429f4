import { Module } from "@nestjs/common";
import { PlatformModule } from "../platform";
import { ChannelsController } from "./channels/channels.controller";
import { ChannelsService } from "./channels/channels.service";
import { CollectionsService } from "./garbage/collections.service";
import { CollectorService } from "./garbage/collector.service";
import { GarbageController } from "./garbage/garbage.controller";
import { HostGarbageService } from "./garbage/host-garbage.service";
import { KeysController } from "./keys/keys.controller";
import { KeysService } from "./keys/keys.service";
import { SigningAnewService } from "./keys/signing-anew.service";
import { ClosuresService } from "./products/closures.service";
import { JobProductsController } from "./products/job-products.controller";
import { JobProductsService } from "./products/job-products.service";
import { ProductsController } from "./products/products.controller";
import { ProductsService } from "./products/products.service";
import { ReadAheadService } from "./products/read-ahead.service";
import { ReportTokensService } from "./products/report-tokens.service";
import { CacheController } from "./serving/cache.controller";
import { CacheService } from "./serving/cache.service";
import { DocumentsService } from "./serving/documents.service";
import { RecentNarInfos } from "./serving/recent-narinfos";
import { UploadsController } from "./uploads/uploads.controller";
import { UploadsService } from "./uploads/uploads.service";

/** The binary cache as clients see it: narinfos and NARs, keys, uploads, products, channels and garbage collection. */
@Module({
  imports: [PlatformModule],
  controllers: [
    CacheController,
    ChannelsController,
    GarbageController,
    JobProductsController,
    KeysController,
    ProductsController,
    UploadsController,
  ],
  providers: [
    CacheService,
    ChannelsService,
    ClosuresService,
    CollectionsService,
    CollectorService,
    DocumentsService,
    HostGarbageService,
    JobProductsService,
    KeysService,
    RecentNarInfos,
    ReportTokensService,
    ProductsService,
    ReadAheadService,
    SigningAnewService,
    UploadsService,
  ],
  exports: [RecentNarInfos, ProductsService, UploadsService],
})
export class CacheModule {}
