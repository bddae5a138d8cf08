export { connectors } from "./connector.js";
export type { KafkaSinkOptions, KafkaSourceOptions } from "./options.js";
export { kafkaSink, upsertKafkaSink } from "./sink.js";
export { kafkaSource, upsertKafkaSource } from "./source.js";
