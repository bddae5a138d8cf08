import { expect, test } from "vitest";
import { statementError } from "../src/http/errors.js";

test.each([
  ["a wrong call of a function", [1008, 1027, 1028], "SERVER_ERROR", false],
  ["a value that its column refuses", [1046, 1049, 1060, 1079, 1080, 1090, 1133, 1202], "SERVER_ERROR", false],
  ["a missing or expired licence", [1112, 1401, 1402, 1403, 1404], "SERVER_ERROR", false],
  ["a wrong engine or table option", [1301, 1302, 2701, 2702, 2703], "SERVER_ERROR", false],
  ["a missing right or role", [1062, 1063, 1066, 2204, 2206, 2506], "PERMISSION_DENIED", false],
  ["a missing database or catalog", [1003, 1119], "NOT_FOUND", false],
  ["a lost race or node", [1038, 1043, 2001, 2009, 2011, 2015, 4001], "SERVER_ERROR", true],
])("%s (%j) is %s, retryable: %s", (_, numbers, code, retryable) => {
  for (const serverCode of numbers) {
    expect(statementError({ code: serverCode, message: "" })).toMatchObject({ code, retryable, serverCode });
  }
});
