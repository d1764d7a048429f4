export { dumpDatabase, listTables, pauseCollections } from "./dump";
export { beginLoad, endLoad, indexesHashPart, indexesRealisation, loadRows } from "./load";
