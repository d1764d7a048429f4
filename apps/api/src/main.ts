import "reflect-metadata";
import { runServer } from "@kiln/server";
import { startApi } from "./http/start";

await runServer("api", startApi);
