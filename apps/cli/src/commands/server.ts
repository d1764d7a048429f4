import { pathToFileURL } from "node:url";
import { serverBundle, type ServerName } from "../up/bundles";

/** Runs the server in this process, so that a service manager's signals and limits reach the server itself. */
export async function serve(name: ServerName): Promise<void> {
  await import(pathToFileURL(serverBundle(name)).href);
}
