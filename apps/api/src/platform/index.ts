export { type Caller, callerOf, setAccessCheck, setCaller, ANONYMOUS, CurrentCaller } from "./access/caller";
export { credentialOf, isCrossOrigin, isReadRequest, SESSION_COOKIE } from "./access/credentials";
export { listRoutes } from "./access/list-routes";
export { Audited, Needs, type Permission } from "./access/needs";
export { EvaluatorService } from "./evaluator/evaluator.service";
export { failRequestsInOutage } from "./health/fail-in-outage";
export { HealthService } from "./health/health.service";
export { sendDashboard, serveDashboard } from "./http/dashboard";
export { dropWhenStalled, limitClients, MAX_JSON_BYTES, NAR_TYPE, SERVER_LIMITS } from "./http/limits";
export { Answers, Redirects, Sends, Streams, Summary, Unchanged } from "./http/openapi";
export { serveOpenApi } from "./http/openapi-document";
export {
  found,
  IdParam,
  idParameter,
  jobsetsParameter,
  NameParam,
  nameParameter,
  numericCursor,
  toPage,
} from "./http/parameters";
export { networkOf, QUOTAS, TooManyRequests } from "./http/quotas";
export { addSecurityHeaders, SECURITY_HEADERS } from "./http/security-headers";
export { sendBody, sendEvents, sendStream, type ServerEvent } from "./http/streams";
export { refuseUnstorableText } from "./http/unstorable-text";
export { PlatformModule } from "./platform.module";
export { interruptReads, readUntil } from "./reads/interrupt-reads";
export { SharedReads, unlessAborted } from "./reads/shared-reads";
