import { applyDecorators } from "@nestjs/common";
import { Reflector } from "@nestjs/core";
import { RouteConfig } from "@nestjs/platform-fastify";
import { ApiExtension } from "@nestjs/swagger";
import type { FastifyContextConfig } from "fastify";

/** What a route's `:project`, `:id` or `:drv` names. */
type Owned = "project" | "evaluation" | "build";
type Shared = "step" | "attempt" | "derivation";

export type Permission =
  /** Open even on a closed farm. */
  | "nothing"
  /** Open to all, and the route itself checks a password or a signature. */
  | "proof"
  /** Open unless the farm is closed. The route leaves out what its caller may not see. */
  | "read"
  /** As `read`, and what may not be seen does not exist. */
  | `view ${Owned | Shared}`
  | `maintain ${Owned}`
  /** Of the project that `kiln build` uploads to. */
  | "maintain uploads"
  /** Of each project that the query's `jobsets` names. */
  | "maintain listed jobsets"
  /** A maintainer of `:project`, or an administrator, for whom it need not exist. */
  | "maintain or create project"
  /** Whoever has logged in, or sends a token. */
  | "be known"
  /** The user that `:user` names, or an administrator. */
  | "be user"
  | "administer";

declare module "fastify" {
  interface FastifyContextConfig {
    permission?: Permission;
  }
}

export const needsLogin = (permission: string) => /^(maintain|be|administer)\b/.test(permission);

/** Every route declares this. The guard refuses one that does not. */
export const Needs = (permission: Permission, config: FastifyContextConfig = {}) =>
  applyDecorators(RouteConfig({ ...config, permission }), ApiExtension("x-permission", permission));

/** What the audit log says once the route has succeeded. `{name}` stands for a parameter, or a field of the body. */
export const Audited = Reflector.createDecorator<string>();
