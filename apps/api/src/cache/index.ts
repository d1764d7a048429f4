export { CacheModule } from "./cache.module";
export { ProductsService } from "./products/products.service";
export { NarInfoMemory } from "./serving/narinfo-memory";
export { shortcutNarInfos } from "./serving/narinfo-shortcut";
export { UploadsService } from "./uploads/uploads.service";
