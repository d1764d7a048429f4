export { findChannelEvaluation, listAggregates, listChannelBuilds, type ChannelBuild } from "./channels";
export {
  listUnreadBuilds,
  readBuildOutputs,
  storeProducts,
  type BuildOutputs,
  type BuiltOutput,
  type SupportContents,
} from "./products";
