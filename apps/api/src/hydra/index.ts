export { keepHydraManners } from "./conventions";
export { HydraModule } from "./hydra.module";
