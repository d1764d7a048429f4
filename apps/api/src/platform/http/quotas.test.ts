import { expect, test } from "vitest";
import { networkOf } from "./quotas";

test("the addresses of one IPv6 network count as one client, and those of IPv4 each as its own", () => {
  expect(networkOf("2001:db8:0:1::1")).toBe(networkOf("2001:db8:0:1:ffff::2"));
  expect(networkOf("2001:db8:0:1::1")).not.toBe(networkOf("2001:db8:0:2::1"));
  expect(["::ffff:192.0.2.1", "192.0.2.2"].map(networkOf)).toEqual(["192.0.2.1", "192.0.2.2"]);
});
