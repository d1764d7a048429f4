import "reflect-metadata";
import { runServer } from "@kiln/server";
import { startWorker } from "./worker.module";

await runServer("worker", startWorker);
