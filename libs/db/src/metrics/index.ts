export { addToCounters, readCounters, type CounterValue } from "./counters";
export { countProcesses, readVitals } from "./fleet";
export { measureGauge, readGauges, type Gauges } from "./gauges";
