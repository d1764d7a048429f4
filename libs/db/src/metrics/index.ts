export * from "./counters";
export * from "./fleet";
export * from "./gauges";
