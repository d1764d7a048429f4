import { stripVTControlCharacters } from "node:util";
import { startOf, type Notification } from "@kiln/contracts";

/** Matches control characters other than tab and line feed, and the bidirectional marks that reorder text. */
const CONTROLS = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;
const LONGEST_LINE = 300;

const clip = (line: string) => (line.length > LONGEST_LINE ? `${startOf(line, LONGEST_LINE)}…` : line);
const plain = (text: string) => stripVTControlCharacters(text).replace(/\r\n?/g, "\n").replace(CONTROLS, "");
const oneLine = (text: string) => clip(plain(text).replace(/[\t\n\u2028\u2029]+/g, " "));

export const lastLines = (text: string, count: number) =>
  plain(text).trimEnd().split("\n").slice(-count).map(clip).join("\n");

export function asMail(notification: Notification): { subject: string; text: string } {
  const summary = oneLine(notification.summary);
  return {
    // A mail program would decode what follows "=?".
    subject: `[Kiln] ${summary.replaceAll("=?", "= ?")}`,
    text: `${[summary, notification.url, ...details(notification, 50, 50)].filter(Boolean).join("\n\n")}\n`,
  };
}

const EMOJI = { broken: ":x:", fixed: ":white_check_mark:", finished: ":information_source:", test: ":wave:" };

/**
 * All text from a repository is formatted as code, so that the chat cannot turn it into a link, a mention or markup.
 */
export function asChat(notification: Notification) {
  const { event, summary, url, evaluation } = notification;
  const escape = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const code = (text: string) => escape(text).replaceAll("`", "'");
  const link = `<${escape(url)}|${evaluation === null ? "Open Kiln" : `Evaluation ${evaluation}`}>`;
  const block = details(notification, 5, 10).join("\n\n");
  const head = [EMOJI[event], `\`${code(oneLine(summary))}\``, link].join(" ");
  return { text: block ? `${head}\n\`\`\`\n${code(block)}\n\`\`\`` : head, unfurl_links: false };
}

function details(notification: Notification, items: number, lines: number): string[] {
  const { broken, fixed, failing, total, commits, error, log } = notification;
  const list = (title: string, entries: string[], count: number) => {
    const shown = entries.slice(0, items).map(oneLine);
    if (count > shown.length) shown.push(`and ${count - shown.length} more`);
    return count > 0 ? section(title, shown.join("\n")) : "";
  };
  const brokenLines = broken.jobs.map(({ name, status }) => `${name} (${status})`);
  const fixedLines = fixed.jobs.map(({ name }) => name);
  const commitLines = commits.map(({ revision, subject, author }) => `${revision.slice(0, 8)} ${subject} (${author})`);
  return [
    error === null ? "" : section("Error", lastLines(error, lines)),
    list("Broken", brokenLines, broken.count),
    list("Fixed", fixedLines, fixed.count),
    failing > 0 ? `Failing now: ${failing} of ${total}` : "",
    list("Commits", commitLines, commits.length),
    log ? section(`The end of the log of ${oneLine(log.name)}`, lastLines(log.text, lines)) : "",
  ].filter(Boolean);
}

const section = (title: string, body: string) => `${title}:\n${body.replace(/^/gm, "  ")}`;
