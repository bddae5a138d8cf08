import { expect, it } from "vitest";
import { refusal } from "../src/client/errors.js";
import { createTopic } from "../src/topics.js";

it.each([
  [88, "UNSTABLE_OFFSET_COMMIT", true],
  [89, "THROTTLING_QUOTA_EXCEEDED", true],
  [100, "UNKNOWN_TOPIC_ID", true],
  [103, "INCONSISTENT_TOPIC_ID", true],
  [106, "FETCH_SESSION_TOPIC_ID_ERROR", true],
  [999, "999", false],
])("takes error %i for %s, with retryable %s", (code, serverCode, retryable) => {
  expect(refusal(code, "write")).toMatchObject({ serverCode, retryable });
});

it.each([37, 38])("says which Kafka has defaults for a new topic, after error %i", async (errorCode) => {
  const cluster = {
    settings: { requestTimeout: 1000 },
    retrying: (action) => action(),
    describe: async () => new Map(),
    callAny: async () => ({ topicErrors: [{ errorCode, errorMessage: "too few" }] }),
  };
  await expect(createTopic(cluster, "t", undefined, false)).rejects.toThrow(/too few.*needs Kafka 2\.4 or later/);
});
