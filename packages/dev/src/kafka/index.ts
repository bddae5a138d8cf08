import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  type EngineInfo,
  LOOPBACK,
  launch,
  mavenClasspath,
  type RunningEngine,
  runCommand,
  type StartOptions,
} from "../frame/index.js";

const VERSION = "4.4.0";

type Settings = Readonly<Record<string, string | number | boolean>>;

export interface KafkaOptions extends StartOptions {
  /** The default is 1. The first is also the controller. */
  readonly brokers?: number;
  /** Over ours in `server.properties`. */
  readonly settings?: Settings;
  /** More listeners on the first broker, each named after its security protocol. */
  readonly listeners?: readonly ("SSL" | "SASL_PLAINTEXT" | "SASL_SSL")[];
  /** SCRAM credentials, as `kafka-storage.sh --add-scram` takes them. */
  readonly scramUsers?: readonly string[];
}

export interface KafkaBroker {
  readonly address: string;
  kill(): Promise<void>;
  /** Starts it again after `kill`, with its data and ports. */
  start(): Promise<void>;
}

export interface KafkaCluster extends EngineInfo {
  readonly brokers: readonly KafkaBroker[];
  /** The addresses of the further listeners, by protocol. */
  readonly listeners: Readonly<Record<string, string>>;
}

/** The broker's jars, which include the Java client. */
export const kafkaClasspath = (options?: StartOptions): Promise<string> =>
  mavenClasspath("kafka", [`org.apache.kafka:kafka_2.13:${VERSION}`, "org.slf4j:slf4j-simple:1.7.36"], options);

/** Real Kafka from Maven jars. Its address is the list of bootstrap servers. */
export function startKafka(options: KafkaOptions = {}): Promise<KafkaCluster & RunningEngine> {
  return launch("kafka", options, async (run) => {
    const { brokers: count = 1, signal } = options;
    let usualPort = 9092;
    const nextAddress = async (): Promise<string> => `${LOOPBACK}:${await run.port(usualPort++)}`;
    const [first, controller] = [await nextAddress(), await nextAddress()];
    const listeners: Record<string, string> = {};
    for (const protocol of options.listeners ?? []) listeners[protocol] = await nextAddress();
    const protocols = ["PLAINTEXT", ...Object.keys(listeners)];
    const java = ["-XX:+UseSerialGC", `-Djava.io.tmpdir=${run.folder}`, "-cp", await kafkaClasspath(options)];
    const clusterId = Buffer.concat([Buffer.of(0), randomBytes(15)]).toString("base64url");

    async function startBroker(id: number): Promise<KafkaBroker> {
      const address = id === 1 ? first : await nextAddress();
      const own = { PLAINTEXT: address, ...(id === 1 && { CONTROLLER: controller, ...listeners }) };
      const settings: Settings = {
        ...commonSettings(count),
        "process.roles": id === 1 ? "broker,controller" : "broker",
        "node.id": id,
        listeners: Object.entries(own)
          .map(([name, where]) => `${name}://${where}`)
          .join(","),
        "listener.security.protocol.map": [
          "CONTROLLER:PLAINTEXT",
          ...protocols.map((name) => `${name}:${name}`),
        ].join(),
        "controller.quorum.voters": `1@${controller}`,
        "log.dirs": `data-${id}`,
        ...options.settings,
      };
      const file = join(run.folder, `server-${id}.properties`);
      const lines = Object.entries(settings).map(
        ([key, value]) => `${key}=${String(value).replaceAll("\\", "\\\\")}\n`,
      );
      writeFileSync(file, lines.join(""));
      const users = (options.scramUsers ?? []).flatMap((user) => ["--add-scram", user]);
      const format = ["kafka.tools.StorageTool", "format", "-t", clusterId, "-c", file, ...users];
      await runCommand("java", ["-XX:TieredStopAtLevel=1", ...java, ...format], { cwd: run.folder, signal });
      const args = ["-Xmx1g", ...java, "kafka.Kafka", file];
      const spec = { label: `Kafka broker ${id}`, command: "java", args, ready: /Kafka Server started/ };
      let server = await run.start(spec);
      return {
        address,
        kill: () => server.kill(),
        async start() {
          server = await run.start(spec);
        },
      };
    }

    options.onProgress?.(`Starting Kafka ${VERSION}`);
    const brokers = [await startBroker(1)];
    for (let id = 2; id <= count; id++) brokers.push(await startBroker(id));
    const address = brokers.map((broker) => broker.address).join(",");
    return {
      address,
      description: `Kafka ${VERSION}: 'properties.bootstrap.servers' = '${address}'`,
      brokers,
      listeners,
    };
  });
}

const commonSettings = (brokers: number): Settings => ({
  "controller.listener.names": "CONTROLLER",
  "default.replication.factor": brokers,
  "offsets.topic.replication.factor": brokers,
  "offsets.topic.num.partitions": 1,
  "transaction.state.log.replication.factor": brokers,
  "transaction.state.log.num.partitions": 1,
  "transaction.state.log.min.isr": 1,
  "group.initial.rebalance.delay.ms": 0,
  "group.min.session.timeout.ms": 1000,
  "log.initial.task.delay.ms": 1000,
  "log.cleaner.backoff.ms": 1000,
  "log.cleaner.dedupe.buffer.size": 2 ** 24,
  "log.index.size.max.bytes": 2 ** 20,
});
