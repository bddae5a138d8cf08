-- Stores the topic of publish.sql in Databend. Start up to eight copies: they share its partitions.

CREATE TABLE topic (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'upsert-kafka',
  'properties.bootstrap.servers' = '127.0.0.1:9092',
  'topic' = 'zipcodes',
  'key.format' = 'json',
  'value.format' = 'json',
  'properties.group.id' = 'zipcodes-to-databend'
);

CREATE TABLE replica (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'databend',
  'url' = 'databend://127.0.0.1:8000',
  'table-name' = 'zipcodes_from_kafka',
  'sink.ignore-delete' = 'false',
  'sink.auto-create' = 'true'
);

INSERT INTO replica SELECT * FROM topic;
