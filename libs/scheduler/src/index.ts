export * from "./choose-machine";
export * from "./estimate-finish";
export * from "./inherit";
export * from "./matching";
export * from "./order";
export * from "./place";
export * from "./retry";
export * from "./why";

export * from "./durations";
