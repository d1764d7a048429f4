import { text } from "node:stream/consumers";
import { httpGet } from "@kiln/outgoing";
import { z } from "zod";
import { checkName } from "../farm/client";
import { CommandError, messageOf } from "../terminal/exit";

const ANSWER_SECONDS = 60;

const segment = (name: string) => encodeURIComponent(checkName(name));

const Project = z.looseObject({
  name: z.string(),
  jobsets: z.array(z.string()),
  declarative: z.looseObject({ file: z.string().nullish() }).nullish(),
});
export type HydraProject = z.infer<typeof Project>;

/** A jobset's last evaluation errors can be megabytes long and are not settings, so they are dropped. */
const Jobset = z
  .looseObject({ name: z.string() })
  .transform((jobset) => ({ ...jobset, errormsg: "", fetcherrormsg: "" }));

/** Reads a Hydra's API without logging in. */
export class HydraClient {
  private readonly url: string;

  constructor(address: string) {
    const url = URL.parse(address);
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
      throw new CommandError(
        "Expected the Hydra's address as http://HOST or https://HOST, without a user or a password.",
      );
    }
    this.url = url.origin + url.pathname.replace(/\/+$/, "");
  }

  async projects(only: string | undefined): Promise<HydraProject[]> {
    return only === undefined
      ? this.get("/", z.array(Project))
      : [await this.get(`/project/${segment(only)}`, Project)];
  }

  async jobset(project: string, name: string) {
    return this.get(`/jobset/${segment(project)}/${segment(name)}`, Jobset);
  }

  private async get<T>(path: string, schema: z.ZodType<T>): Promise<T> {
    const url = this.url + path;
    const unreadable = (error: unknown) => {
      throw new CommandError(`Cannot read ${url}: ${messageOf(error)}`);
    };
    const signal = AbortSignal.timeout(ANSWER_SECONDS * 1000);
    const response = await httpGet(new URL(url), { headers: () => ({ accept: "application/json" }), signal }).catch(
      unreadable,
    );
    const answer = parseJson(await text(response.body).catch(unreadable));
    if (response.status >= 300) {
      const reason = z.object({ error: z.string() }).safeParse(answer).data?.error ?? response.statusText;
      throw new CommandError(`${url} answered ${response.status}: ${reason}`);
    }
    const parsed = schema.safeParse(answer);
    if (parsed.success) return parsed.data;
    throw new CommandError(`${url} did not answer with Hydra's JSON. Check that the address is that of a Hydra.`);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // A page of HTML, which the caller reports by its status or as no JSON.
    return undefined;
  }
}
