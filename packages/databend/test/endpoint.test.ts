import { expect, test } from "vitest";
import { parseEndpoint } from "../src/http/endpoint.js";

test.each([
  ["databend://db", ["http://db:8000"]],
  ["jdbc:databend://a:1,b:2/sales", ["http://a:1", "http://b:2"]],
  ["databend://db?ssl=true", ["https://db:443"]],
  ["databend://db:8000?sslmode=require", ["https://db:8000"]],
  ["databend://u:p@db:443/sales?warehouse=w", ["https://db:443"]],
  ["databend://db:443?sslmode=disable", ["http://db:443"]],
  ["databend+https://[::1]:9", ["https://[::1]:9"]],
  ["http://db:8124/", ["http://db:8124"]],
])("%s is at %j", (url, origins) => {
  expect(parseEndpoint({ url }).origins).toEqual(origins);
});

test("credentials and settings come from the url, and options win", () => {
  const url =
    "databend://ada:p%40ss:w@rd@db/my%20db?timezone=UTC&max_threads=2&presigned_url_disabled=true&login=disable&body_format=arrow&query_result_format=json";
  expect(parseEndpoint({ url })).toMatchObject({
    user: "ada",
    password: "p@ss:w@rd",
    database: "my db",
    presign: "off",
  });
  const endpoint = parseEndpoint({ url, username: "bob", password: "", properties: { max_threads: "4" } });
  expect([endpoint.user, endpoint.password, endpoint.settings]).toEqual([
    "bob",
    "",
    { timezone: "UTC", max_threads: "4" },
  ]);
  expect(parseEndpoint({ url: "databend://db" })).toMatchObject({ user: "root", password: "" });
  expect(() => parseEndpoint({ url, username: "bob" })).toThrow(/both or neither/);
});

test.each([
  ["", 60_000],
  ["wait_time_secs=1", 60_000],
  ["wait_time_secs=120", 170_000],
  ["wait_time_secs=120&page_request_timeout_secs=130", 130_000],
])("with ?%s a reply is awaited for %i ms", (query, requestTimeoutMs) => {
  expect(parseEndpoint({ url: `databend://db?${query}` })).toMatchObject({ requestTimeoutMs });
});

test.each([
  ["mysql://u:hunter2@db", /must look like/],
  ["databend://u:hunter2/x@db", /percent-encoded/],
  ["databend://u:hunter2?x@db", /malformed host/],
  ["databend://u:hunter2%@db", /%25/],
  ["databend://u:hunter2@db:99999", /malformed host or port/],
  ["https://u:hunter2@db?sslmode=disable", /both asks for TLS and turns it off/],
  ["databend://u:hunter2@db?sslmode=prefer", /one of disable/],
  ["databend://u:hunter2@db?tls_ca_file=ca.pem", /does not turn TLS on/],
  ["databend://db?access_token=hunter2%0A", /printable ASCII for access_token/],
  ["databend://u@db?private_key_file=hunter2.pem", /key-pair login, which is not supported/],
  ["databend://u:hunter2@db?retry_count=-1", /whole number for retry_count/],
])("%s is refused without being quoted", (url, reason) => {
  expect(() => parseEndpoint({ url })).toThrow(reason);
  expect(() => parseEndpoint({ url })).not.toThrow(/hunter2/);
});
