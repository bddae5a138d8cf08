-- Copies the HBase table of zipcodes-hbase.sql into Databend, and then follows its changes until stopped.
-- Started again, after a crash too, it goes on from the last change that Databend has stored.
-- When you no longer need it:  npx rowtide cdc drop zipcodes_replica --zookeeper 127.0.0.1:2181

CREATE TABLE zipcodes (
  zip_code STRING,
  geo ROW<latitude DOUBLE, longitude DOUBLE>,
  place ROW<city STRING, state STRING, county STRING>,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'hbase-cdc',
  'zookeeper.quorum' = '127.0.0.1:2181',
  'table-name' = 'zipcodes',
  'peer-id' = 'zipcodes_replica',
  'replication.enable-scope' = 'true',
  'endpoint.session-timeout' = '6s'
);

CREATE TABLE replica (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'databend',
  'url' = 'databend://127.0.0.1:8000',
  'table-name' = 'zipcodes',
  'sink.ignore-delete' = 'false',
  'sink.auto-create' = 'true'
);

INSERT INTO replica
SELECT zip_code, geo.latitude, geo.longitude, place.city, place.state, place.county FROM zipcodes;
