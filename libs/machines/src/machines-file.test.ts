import { mkdir, symlink, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { LOCAL_SYSTEM, tempDir } from "@kiln/testkit";
import { expect, test, vi } from "vitest";
import { MachinesFileError, readMachinesFile } from "./index";

vi.mock("ssh2", () => {
  throw new Error("Reading a machines file must not load ssh2");
});

async function folderWith(files: Record<string, string>): Promise<string> {
  const dir = await tempDir();
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(dir, name)), { recursive: true });
    await writeFile(join(dir, name), text);
  }
  return dir;
}

test("includes and keys are found from the file that names them, and keys also stay as spelled", async () => {
  const dir = await folderWith({
    top: "one - ~/.ssh/id\n@more/machines\nfour",
    "more/machines": "two - keys/two\nssh://three?ssh-key=../three",
  });
  vi.stubEnv("HOME", "/home/nix");

  const { machines, resolved, problems, files } = await readMachinesFile(join(dir, "top"));

  expect(problems).toEqual([]);
  expect(files).toEqual([join(dir, "top"), join(dir, "more/machines")]);
  expect(machines.map(({ key }) => key)).toEqual(["~/.ssh/id", "keys/two", null, null]);
  expect(resolved.map(({ key }) => key)).toEqual(["/home/nix/.ssh/id", `${dir}/more/keys/two`, `${dir}/three`, null]);
  expect(machines[0]?.systems).toEqual([LOCAL_SYSTEM]);
});

test("each problem names its file and line, and the good entries are still read", async () => {
  const dir = await folderWith({ top: "one\n@gone\n@other\ntwo - - eight\n@/dev/null", other: "\none\n@link\nthree" });
  await symlink("top", join(dir, "link"));

  const { machines, problems } = await readMachinesFile(join(dir, "top"));

  expect(machines.map(({ name }) => name)).toEqual(["one", "three"]);
  expect(problems.map(({ file, line, message }) => `${file}:${line}: ${message}`.replaceAll(`${dir}/`, ""))).toEqual([
    "top:2: the included file gone does not exist",
    'other:2: the machine "one" is listed twice, first on line 1 of top',
    "other:3: the included file link includes itself",
    'top:4: max jobs must be a whole number, found "eight"',
    "top:5: the included file /dev/null is not an ordinary file",
  ]);
});

test("includes are limited in depth, number and size", async () => {
  const chain = Object.fromEntries(Array.from({ length: 30 }, (_, at) => [`deep${at}`, `@deep${at + 1}`]));
  const dir = await folderWith({ ...chain, wide: "@empty\n".repeat(1000), empty: "", big: "#".repeat(5 << 20) });

  expect((await readMachinesFile(join(dir, "deep0"))).problems[0]?.message).toContain("more than 16 files deep");
  expect((await readMachinesFile(join(dir, "wide"))).problems[0]?.message).toContain("1000 included files");
  await expect(readMachinesFile(join(dir, "big"))).rejects.toThrow("is larger than 4 MiB");
});

test("a machines file that is missing, or a folder, is an error that says so", async () => {
  const dir = await tempDir();

  await expect(readMachinesFile(dir)).rejects.toEqual(new MachinesFileError(`The machines file ${dir} is a folder`));
  await expect(readMachinesFile(join(dir, "gone"))).rejects.toThrow("gone does not exist");
});
