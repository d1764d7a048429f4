export { searchJobs, searchJobsets, searchRevision, searchStorePath } from "./search";
