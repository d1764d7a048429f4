export {
  describeEvaluator,
  expireAllProcesses,
  expireProcesses,
  hasWorker,
  listProcesses,
  registerProcess,
  renewLease,
  type ProcessEntry,
  type Role,
} from "./processes";
export { readRedisReach } from "./redis-reach";
