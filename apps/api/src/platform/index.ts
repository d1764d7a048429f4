export { type Caller, callerOf, setAccessCheck, setCaller, STRANGER, Who } from "./access/caller";
export { credentialOf, isCrossOrigin, onlyReads, SESSION_COOKIE } from "./access/credentials";
export { listRoutes } from "./access/list-routes";
export { Audited, Needs, type Permission } from "./access/needs";
export { EvaluatorService } from "./evaluator/evaluator.service";
export { answerInTime } from "./health/answer-in-time";
export { HealthService } from "./health/health.service";
export { sendDashboard, serveDashboard } from "./http/dashboard";
export { dropWhenStalled, limitClients, MAX_JSON_BYTES, NAR_TYPE, SERVER_LIMITS } from "./http/limits";
export { networkOf } from "./http/network";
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
export { QUOTAS } from "./http/quotas";
export { SAFETY_HEADERS } from "./http/safety-headers";
export { sendBody, sendEvents, sendStream, type ServerEvent } from "./http/streams";
export { TooManyRequests } from "./http/too-many-requests";
export { PlatformModule } from "./platform.module";
