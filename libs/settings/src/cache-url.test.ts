import { expect, test } from "vitest";
import { parseCacheUrl } from "./cache-url";

test.each([
  ["file:///var/my%20cache?compression=zstd", { folder: "/var/my cache" }],
  ["s3://results", { bucket: "results", region: "us-east-1", tls: true }],
  ["s3://results?endpoint=store:9000", { endpoint: "https://store:9000" }],
  ["s3://results?endpoint=store:9000&scheme=http", { endpoint: "http://store:9000" }],
  ["s3://results?endpoint=http://store&region=north", { endpoint: "http://store", region: "north" }],
  ["s3://results/?profile=ci&write-nar-listing=1", { bucket: "results", profile: "ci" }],
])("%s is read as Nix reads it", (url, address) => {
  expect(parseCacheUrl(url)).toMatchObject(address);
});

test.each([
  ["s3://results?compression=xz&ls-compression=br", /honour: compression \(it is always zstd\), ls-compression$/],
  ["file:///cache?secret-key=hunter2", /secret-key \(use "kiln cache key import"\)/],
  ["file:///cache?region=north", /honour: region$/],
  ["s3://results/folder", /bucket's name alone/],
  ["s3://store:9000", /bucket's name alone/],
  ["s3://results?scheme=ftp", /scheme must be http or https/],
  ["s3://results?endpoint=ftp://store", /endpoint must be/],
  ["s3://kiln:hunter2@results", /AWS_ACCESS_KEY_ID/],
  ["s3://results?endpoint=kiln:hunter2@store", /AWS_ACCESS_KEY_ID/],
])("%s is refused, without its secret", (url, message) => {
  expect(() => parseCacheUrl(url)).toThrow(message);
  expect(() => parseCacheUrl(url)).not.toThrow("hunter2");
});
