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
import { hashToken } from "@kiln/secrets";
import { UPLOADS_PROJECT } from "@kiln/db/evaluations";
import { STORE_DIR } from "@kiln/nix-core";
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
  credentialOf,
  idParameter,
  isCrossOrigin,
  jobsetsParameter,
  nameParameter,
  onlyReads,
  setAccessCheck,
  setCaller,
  STRANGER,
  type Caller,
  type Permission,
} from "../platform";

/** Whoever holds KILN_ADMIN_TOKEN. */
const OPERATOR: Caller = { id: null, name: FIRST_ADMINISTRATOR, administrator: true, readOnly: false };
const LOG_IN = "Log in, or send a token as `Authorization: Bearer …`";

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
    if (!onlyReads(request) && !credential?.firm && isCrossOrigin(request, this.settings.KILN_PUBLIC_URL)) {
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
    if (!credential) return STRANGER;
    const { secret, kind, firm } = credential;
    const operators = this.settings.KILN_ADMIN_TOKEN;
    if (kind === "token" && operators && timingSafeEqual(hashToken(secret), hashToken(operators))) return OPERATOR;
    const identity = await identify(this.sql, secret, kind);
    if (!identity && firm) throw new UnauthorizedException("The token is not valid on this farm");
    return identity ?? STRANGER;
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
        return this.maintainListed(caller, request);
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
        return this.viewStep(caller, { kind: "derivation", drvPath: `${STORE_DIR}/${nameParameter(request, "drv")}` });
      case "view step":
        return this.viewStep(caller, { kind: "step", id: idParameter(request) });
      case "view attempt":
        return this.viewStep(caller, { kind: "attempt", id: idParameter(request) });
      case "view project":
      case "maintain project":
        return this.enter(caller, { kind: "project", name: nameParameter(request, "project") }, !open);
      case "view evaluation":
      case "maintain evaluation":
        return this.enter(caller, { kind: "evaluation", id: idParameter(request) }, !open);
      case "view build":
      case "maintain build":
        return this.enter(caller, { kind: "build", id: idParameter(request) }, !open);
    }
  }

  private async enter(caller: Caller, subject: ProjectSubject, toMaintain: boolean): Promise<string> {
    const standing = await findProjectAccess(this.sql, caller, subject);
    if (!standing)
      throw new NotFoundException(`There is no ${subject.kind} ${"id" in subject ? subject.id : subject.name}`);
    if (toMaintain && !caller.administrator && standing.role !== "maintainer")
      throw needsMaintainer(standing.project, caller);
    return standing.project;
  }

  private async maintainListed(caller: Caller, request: FastifyRequest): Promise<string | undefined> {
    // A link on any site makes a browser send a GET with its cookie, and with no header that tells where it came from.
    if (onlyReads(request) && !credentialOf(request)?.firm) {
      throw new ForbiddenException("A GET changes nothing without `Authorization: Bearer …`. Send a POST instead");
    }
    const projects = [...new Set(jobsetsParameter(request).map(({ project }) => project))];
    for (const name of projects) await this.enter(caller, { kind: "project", name }, true);
    return projects.length === 1 ? projects[0] : undefined;
  }

  private async viewStep(caller: Caller, subject: StepSubject): Promise<undefined> {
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
