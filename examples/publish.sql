-- Publishes the HBase table of zipcodes-hbase.sql, and then its changes, to a topic of eight partitions.
-- Copies of worker.sql share the work of storing them.

CREATE TABLE zipcodes (
  zip_code STRING,
  geo ROW<latitude DOUBLE, longitude DOUBLE>,
  place ROW<city STRING, state STRING, county STRING>,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'hbase-cdc',
  'zookeeper.quorum' = '127.0.0.1:2181',
  'table-name' = 'zipcodes',
  'peer-id' = 'zipcodes_topic',
  'replication.enable-scope' = 'true',
  'endpoint.session-timeout' = '6s'
);

CREATE TABLE topic (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'upsert-kafka',
  'properties.bootstrap.servers' = '127.0.0.1:9092',
  'topic' = 'zipcodes',
  'key.format' = 'json',
  'value.format' = 'json',
  'sink.auto-create' = 'true',
  'sink.partitions' = '8'
);

INSERT INTO topic
SELECT zip_code, geo.latitude, geo.longitude, place.city, place.state, place.county FROM zipcodes;
