import { expect, test } from "vitest";
import { generateFarmKey } from "./farm-key";
import { lookUpKnownHost } from "./known-hosts";

const key = generateFarmKey().publicKey.replace(" kiln", "");

test.each([
  ["itchy", "itchy", true],
  ["scratchy,Itchy", "ITCHY", true],
  ["itchy", "itchy.farm", false],
  ["itchy", "[itchy]:2222", false],
  ["[itchy]:2222", "[itchy]:2222", true],
  ["*.farm", "itchy.farm", true],
  ["*.farm", "itchyxfarm", false],
  ["10.0.0.?", "10.0.0.7", true],
  ["10.0.0.?", "10.0.0.", false],
  ["*.farm,!itchy.*", "itchy.farm", false],
  ["#itchy,*", "itchy", false],
  ["@cert-authority *", "itchy", false],
])("an entry for %s vouches for %s: %s", (hosts, host, known) => {
  expect(lookUpKnownHost(`nonsense\r\n ${hosts}\t${key} comment\r\n`, host).trusted).toEqual(known ? [key] : []);
});
