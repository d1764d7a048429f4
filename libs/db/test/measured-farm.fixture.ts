import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { connect, type Sql } from "../src/connect";
import { migrate } from "../src/migrate";
import { emptyFarm } from "./graph.fixture";
import { fill } from "./large-farm.fixture";

/** What PostgreSQL believes of the tables when they have just grown. */
export const STATISTICS = {
  "no statistics": async () => {},
  "statistics of empty tables": (sql: Sql) => sql`vacuum analyze`,
  "statistics of tiny tables": async (sql: Sql) => {
    await fill(sql, "jobs", 2, true);
    await fill(sql, "deep", 2);
    await sql`vacuum analyze`;
  },
  "statistics of a farm where all is finished": async (sql: Sql) => {
    await fill(sql, "layered", 1000, true);
    await fill(sql, "jobs", 1000, true);
    await sql`vacuum analyze`;
  },
};

interface PlanNode {
  "Actual Rows": number;
  "Actual Loops": number;
  "Rows Removed by Filter"?: number;
  "Rows Removed by Join Filter"?: number;
  "Shared Hit Blocks": number;
  "Shared Read Blocks": number;
  "Subplan Name"?: string;
  Filter?: string;
  Plans?: PlanNode[];
}

/** Comparing a value with this many items of an array costs about as much as handling a row. */
const ITEMS_PER_ROW = 20;

const nodesOf = (node: PlanNode): PlanNode[] => [node, ...(node.Plans ?? []).flatMap(nodesOf)];

/** The pages that a statement read, and the rows that passed through each part of its plan. */
function costOf(plan: PlanNode): number {
  const nodes = nodesOf(plan);
  const rows = nodes.map((node) => {
    const seen =
      node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0) + (node["Rows Removed by Join Filter"] ?? 0);
    // A list of statuses is a parameter of the statement, and those are numbered apart from the plan's own.
    const array = /(?<!status) = ANY \(\$(\d+)\)/.exec(node.Filter ?? "")?.[1];
    const items = nodes.find((other) => other["Subplan Name"]?.endsWith(`(returns $${array})`))?.["Actual Rows"] ?? 0;
    return node["Actual Loops"] * Math.max(1, seen) * (1 + items / ITEMS_PER_ROW);
  });
  return Math.round(rows.reduce((sum, count) => sum + count, plan["Shared Hit Blocks"] + plan["Shared Read Blocks"]));
}

const { url, stop } = await startPostgres(await tempDir());
onCleanup(stop);
let databases = 0;

/**
 * An empty farm whose statistics never change by themselves. It has one connection, which keeps its plans. `measure`
 * gives the cost of all statements of an action, and names the costliest.
 */
export async function startMeasuredFarm() {
  const name = `farm${++databases}`;
  const admin = connect(url, 1);
  await admin`alter system set autovacuum = off`;
  await admin`alter system set fsync = off`;
  await admin`select pg_reload_conf()`;
  await admin`create database ${admin(name)}`;
  await admin.end();
  const sql = connect(url.replace("/postgres?", `/${name}?`), 1, { lasting: true });
  onCleanup(() => sql.end());
  await migrate(sql);
  await emptyFarm(sql);
  await sql.unsafe(`
    load 'auto_explain';
    set auto_explain.log_analyze = on; set auto_explain.log_buffers = on; set auto_explain.log_timing = off;
    set auto_explain.log_nested_statements = on;
    set auto_explain.log_format = json; set auto_explain.log_level = notice`);

  async function measure(action: () => PromiseLike<unknown>) {
    const result = { cost: 0, worst: { cost: 0, statement: "" } };
    sql.options.onnotice = ({ message = "" }) => {
      const explained = JSON.parse(message.slice(message.indexOf("{"))) as { "Query Text": string; Plan: PlanNode };
      const cost = costOf(explained.Plan);
      result.cost += cost;
      if (cost > result.worst.cost) result.worst = { cost, statement: explained["Query Text"] };
    };
    await sql`set auto_explain.log_min_duration = 0`;
    await action();
    await sql`set auto_explain.log_min_duration = -1`;
    return result;
  }
  return { sql, measure };
}
