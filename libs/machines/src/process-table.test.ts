import { runProgram } from "@kiln/testkit";
import { expect, test } from "vitest";
import { parseProcessTable } from "./process-table";

test.each(['grep -s "" /proc/[0-9]*/stat', "ps -A -o pid= -o ppid= -o state= -o lstart="])(
  "this process and its parent are found in the output of %s",
  async (command) => {
    const { stdout } = await runProgram("/bin/sh", ["-c", command]);

    expect(parseProcessTable(stdout).find(({ pid }) => pid === process.pid)?.parent).toBe(process.ppid);
  },
);

test("a process's name cannot pass it off as another, and a zombie counts as gone", () => {
  const fields = `${" 0".repeat(17)} 555 0 0`;
  const text = `/proc/9/stat:9 (a\n/proc/9/stat:1 (b) S 2 ) S 8${fields}\n/proc/10/stat:10 (sh) Z 9${fields}\n`;

  expect(parseProcessTable(text)).toEqual([{ pid: 9, parent: 8, started: "555" }]);
});

test("a line of millions of digits or spaces is passed over at once", () => {
  const digits = `/proc/9/stat:9 (a) S 8${" 0".repeat(17)} ${"5".repeat(2 ** 21)}x`;

  expect(parseProcessTable(`${digits}\n9 8 S${" ".repeat(2 ** 21)}\r\n`)).toEqual([]);
});
