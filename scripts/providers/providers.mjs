import { provideFromCondaForge } from "./conda-forge.mjs";
import { provideNix } from "./nix.mjs";
import { provideNode } from "./node.mjs";

/** Programs that some tests need, and that the host lacks. Each is downloaded once, and gives its `bin` folder. */
export const PROVIDERS = {
  nix: provideNix,
  node: provideNode,
  gitea: () => provideFromCondaForge("gitea", "1.25"),
  garage: () => provideFromCondaForge("garage", "2.2"),
};
