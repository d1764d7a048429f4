import { runServer } from "@kiln/server";
import "reflect-metadata";
import { startApi } from "./start";

await runServer("api", startApi);
