export { CacheModule } from "./cache.module";
export { ProductsService } from "./products/products.service";
export { RecentNarInfos } from "./serving/recent-narinfos";
export { addNarInfoFastPath } from "./serving/narinfo-fast-path";
export { UploadsService } from "./uploads/uploads.service";
