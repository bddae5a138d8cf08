import { RowtideError, sleep } from "@rowtide/core";
import type { Cluster, Layout } from "./client/cluster.js";
import { isRefusal, refusal } from "./client/errors.js";

/** The broker's own choice. */
const DEFAULT_COUNT = -1;
const POLL_MS = 50;

export async function requireTopics(cluster: Cluster, topics: readonly string[], cure: string): Promise<Layout> {
  const layout = await cluster.retrying(() => cluster.describe(topics));
  const missing = topics.find((topic) => !layout.has(topic));
  if (missing !== undefined) throw new RowtideError("NOT_FOUND", `topic ${missing} does not exist; ${cure}`);
  return layout;
}

/** Does nothing to a topic that exists, and needs the right to create one only if it does not. */
export async function createTopic(
  cluster: Cluster,
  topic: string,
  partitions: number | undefined,
  compacted: boolean,
): Promise<void> {
  const exists = async (): Promise<boolean> => (await cluster.describe([topic])).has(topic);
  if (await cluster.retrying(exists)) return;
  const configEntries = compacted ? [{ name: "cleanup.policy", value: "compact" }] : [];
  const topics = [{ topic, numPartitions: partitions ?? DEFAULT_COUNT, configEntries }];
  await cluster.retrying(async () => {
    const request = { topics, timeout: cluster.settings.requestTimeout };
    const { controller } = cluster;
    const reply = await (controller
      ? cluster.call(controller, "CreateTopics", request)
      : cluster.callAny("CreateTopics", request));
    for (const { errorCode, errorMessage } of reply.topicErrors.filter((outcome) => outcome.errorCode !== 0)) {
      const error = refusal(errorCode, `create topic ${topic}`, errorMessage);
      if (!isRefusal(error, "TOPIC_ALREADY_EXISTS")) throw error;
    }
  });
  // Brokers learn of it a moment after the controller has made it.
  const deadline = performance.now() + cluster.settings.requestTimeout;
  while (!(await cluster.retrying(exists)) && performance.now() < deadline) await sleep(POLL_MS);
}
