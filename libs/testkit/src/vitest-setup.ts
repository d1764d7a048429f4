import { afterAll } from "vitest";
import { cleanUp } from "./clean-up";

afterAll(cleanUp);
