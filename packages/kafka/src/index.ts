export { connectors } from "./connector.js";
export { type KafkaSinkOptions, type KafkaSourceOptions, kafkaOptions } from "./options.js";
export { kafkaSink, upsertKafkaSink } from "./sink.js";
export { kafkaSource, upsertKafkaSource } from "./source.js";
