export { CacheModule } from "./cache.module";
export { ProductsService } from "./products/products.service";
export { NarInfoCache } from "./serving/narinfo-cache";
export { addNarInfoFastPath } from "./serving/narinfo-fast-path";
export { UploadsService } from "./uploads/uploads.service";
