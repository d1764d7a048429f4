export { addHydraConventions } from "./conventions";
export { HydraModule } from "./hydra.module";
