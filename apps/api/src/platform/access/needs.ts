import { applyDecorators } from "@nestjs/common";
import { Reflector } from "@nestjs/core";
import { RouteConfig } from "@nestjs/platform-fastify";
import { ApiExtension } from "@nestjs/swagger";
import type { FastifyContextConfig } from "fastify";

/** The kinds of thing that a route's `:project`, `:id` or `:drv` can name. */
type Owned = "project" | "evaluation" | "build";
type Shared = "step" | "attempt" | "derivation";

export type Permission =
  /** Anyone may call the route, even on a closed farm. */
  | "nothing"
  /** Anyone may call the route, which itself checks a password or a signature. */
  | "proof"
  /** Anyone may call the route unless the farm is closed. The route leaves out what its caller may not see. */
  | "read"
  /** This is like `read`, but a subject that the caller may not see gets a 404. */
  | `view ${Owned | Shared}`
  | `maintain ${Owned}`
  /** The caller must maintain the project that `kiln build` uploads to. */
  | "maintain uploads"
  /** The caller must maintain each project that the query parameter `jobsets` names. */
  | "maintain listed jobsets"
  /** The caller must maintain `:project` or be an administrator. For an administrator, the project need not exist. */
  | "maintain or create project"
  /** The caller must have logged in or sent a token. */
  | "be known"
  /** The caller must be the user that `:user` names, or an administrator. */
  | "be user"
  | "administer";

declare module "fastify" {
  interface FastifyContextConfig {
    permission?: Permission;
  }
}

export const needsLogin = (permission: string) => /^(maintain|be|administer)\b/.test(permission);

/** Declares a route's permission. The guard refuses every request to a route that declares none. */
export const Needs = (permission: Permission, config: FastifyContextConfig = {}) =>
  applyDecorators(RouteConfig({ ...config, permission }), ApiExtension("x-permission", permission));

/**
 * Declares the audit log's text for a successful call. `{name}` stands for a parameter, or a field of the body or the
 * result.
 */
export const Audited = Reflector.createDecorator<string>();
