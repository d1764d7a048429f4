import { once } from "node:events";
import type { Server } from "node:http";
import { isIPv6, type AddressInfo } from "node:net";
import { hostname } from "node:os";
import { SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";

/** Makes absolute links to the farm for outgoing messages, where no request says which host name to use. */
@Injectable()
export class LinksService {
  private base: Promise<string> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly host: HttpAdapterHost,
  ) {}

  async to(path: string): Promise<string> {
    return (this.settings.KILN_PUBLIC_URL?.replace(/\/+$/, "") ?? (await (this.base ??= this.ownAddress()))) + path;
  }

  private async ownAddress(): Promise<string> {
    // Fastify's server is Node's, and it listens on TCP.
    const server = this.host.httpAdapter.getHttpServer() as Server;
    if (!server.listening) await once(server, "listening");
    const { address, port } = server.address() as AddressInfo;
    const name = address === "0.0.0.0" || address === "::" ? hostname() : address;
    return `http://${isIPv6(name) ? `[${name}]` : name}:${port}`;
  }
}
