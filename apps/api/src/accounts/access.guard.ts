import { timingSafeEqual } from "node:crypto";
import type { Sql } from "@kiln/db";
import {
  findProjectAccess,
  FIRST_ADMINISTRATOR,
  identify,
  maySeeStep,
  type ProjectSubject,
  type StepSubject,
} from "@kiln/db/accounts";
import { UPLOADS_PROJECT } from "@kiln/db/evaluations";
import { STORE_DIR } from "@kiln/nix-core";
import { hashToken } from "@kiln/secrets";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import {
  ForbiddenException,
  Inject,
  Injectable,
  NotFoundException,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
} from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import {
  ANONYMOUS,
  credentialOf,
  idParameter,
  isCrossOrigin,
  isReadRequest,
  jobsetsParameter,
  nameParameter,
  setAccessCheck,
  setCaller,
  type Caller,
  type Permission,
} from "../platform";

/** The caller of a request that carries KILN_ADMIN_TOKEN. */
const ADMIN_TOKEN_CALLER: Caller = { id: null, name: FIRST_ADMINISTRATOR, administrator: true, readOnly: false };
const LOG_IN = "Log in, or send a token as `Authorization: Bearer …`";

/** Identifies the caller of every request, and enforces the permission that the route declares with `@Needs`. */
@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    const { permission } = request.routeOptions.config;
    if (permission === undefined) throw new ForbiddenException("This route declares no permission");
    const credential = credentialOf(request);
    if (!isReadRequest(request) && !credential?.explicit && isCrossOrigin(request, this.settings.KILN_PUBLIC_URL)) {
      throw new ForbiddenException("A page of another site cannot change anything here");
    }
    if (permission === "proof") return true;

    const check = async (): Promise<Caller> => {
      const caller = await this.authenticate(credential);
      const project = permission === "nothing" ? undefined : await this.authorise(caller, permission, request);
      return { ...caller, project };
    };
    setCaller(request, await check());
    setAccessCheck(request, check);
    return true;
  }

  private async authenticate(credential: ReturnType<typeof credentialOf>): Promise<Caller> {
    if (!credential) return ANONYMOUS;
    const { secret, kind, explicit } = credential;
    const adminToken = this.settings.KILN_ADMIN_TOKEN;
    if (kind === "token" && adminToken && timingSafeEqual(hashToken(secret), hashToken(adminToken)))
      return ADMIN_TOKEN_CALLER;
    const identity = await identify(this.sql, secret, kind);
    if (!identity && explicit) throw new UnauthorizedException("The token is not valid on this farm");
    return identity ?? ANONYMOUS;
  }

  /** Returns the project that the request is about, if there is one. */
  private async authorise(
    caller: Caller,
    permission: Exclude<Permission, "nothing" | "proof">,
    request: FastifyRequest,
  ) {
    const open = permission === "read" || permission.startsWith("view ");
    if (caller.name === null && !open) throw new UnauthorizedException(`This needs a token or a login. ${LOG_IN}`);
    if (caller.name === null && this.settings.KILN_CLOSED) {
      throw new UnauthorizedException(`This farm is closed. ${LOG_IN}`);
    }
    if (permission === "be known") return undefined;
    if (caller.readOnly && !open) throw new ForbiddenException("This token is read-only");

    switch (permission) {
      case "read":
        return undefined;
      case "administer":
        if (caller.administrator) return undefined;
        throw new ForbiddenException("This needs an administrator");
      case "be user":
        if (caller.administrator || caller.name?.toLowerCase() === nameParameter(request, "user").toLowerCase())
          return undefined;
        throw new ForbiddenException("Only an administrator can do this for another user");
      case "maintain uploads": {
        const uploads = { kind: "project", name: UPLOADS_PROJECT } as const;
        if (caller.administrator || (await findProjectAccess(this.sql, caller, uploads))?.role === "maintainer")
          return UPLOADS_PROJECT;
        throw needsMaintainer(UPLOADS_PROJECT, caller);
      }
      case "maintain listed jobsets":
        return this.authoriseListedJobsets(caller, request);
      case "maintain or create project": {
        const name = nameParameter(request, "project");
        if (
          caller.administrator ||
          (await findProjectAccess(this.sql, caller, { kind: "project", name }))?.role === "maintainer"
        )
          return name;
        throw new ForbiddenException(
          "Creating a project needs an administrator, and changing one needs its maintainer",
        );
      }
      case "view derivation":
        return this.authoriseStep(caller, {
          kind: "derivation",
          drvPath: `${STORE_DIR}/${nameParameter(request, "drv")}`,
        });
      case "view step":
        return this.authoriseStep(caller, { kind: "step", id: idParameter(request) });
      case "view attempt":
        return this.authoriseStep(caller, { kind: "attempt", id: idParameter(request) });
      case "view project":
      case "maintain project":
        return this.authoriseProject(caller, { kind: "project", name: nameParameter(request, "project") }, !open);
      case "view evaluation":
      case "maintain evaluation":
        return this.authoriseProject(caller, { kind: "evaluation", id: idParameter(request) }, !open);
      case "view build":
      case "maintain build":
        return this.authoriseProject(caller, { kind: "build", id: idParameter(request) }, !open);
    }
  }

  private async authoriseProject(caller: Caller, subject: ProjectSubject, toMaintain: boolean): Promise<string> {
    const access = await findProjectAccess(this.sql, caller, subject);
    if (!access)
      throw new NotFoundException(`There is no ${subject.kind} ${"id" in subject ? subject.id : subject.name}`);
    if (toMaintain && !caller.administrator && access.role !== "maintainer")
      throw needsMaintainer(access.project, caller);
    return access.project;
  }

  private async authoriseListedJobsets(caller: Caller, request: FastifyRequest): Promise<string | undefined> {
    // A link on any site makes a browser send a GET with its cookie, and no header shows which site it came from.
    if (isReadRequest(request) && !credentialOf(request)?.explicit) {
      throw new ForbiddenException("A GET changes nothing without `Authorization: Bearer …`. Send a POST instead");
    }
    const projects = [...new Set(jobsetsParameter(request).map(({ project }) => project))];
    for (const name of projects) await this.authoriseProject(caller, { kind: "project", name }, true);
    return projects.length === 1 ? projects[0] : undefined;
  }

  private async authoriseStep(caller: Caller, subject: StepSubject): Promise<undefined> {
    if (await maySeeStep(this.sql, caller, subject)) return;
    throw new NotFoundException(
      `There is no ${"id" in subject ? `${subject.kind} ${subject.id}` : "log of that derivation"}`,
    );
  }
}

const needsMaintainer = (project: string, { name }: Caller) =>
  new ForbiddenException(
    `This needs a maintainer of the project ${project}. Ask one to run: kiln member set ${project} ${name ?? ""} maintainer`,
  );
