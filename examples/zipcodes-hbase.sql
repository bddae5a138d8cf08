-- Loads 42,049 US postal codes into HBase, reads them back, and looks each one up.
-- The data is from GeoNames (geonames.org, CC BY 4.0), by way of the npm package vega-datasets.
-- From the repo's root:  npx rowtide dev up hbase && npx rowtide run examples/zipcodes-hbase.sql

CREATE TABLE zip_file (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING,
  proctime AS PROCTIME()
) WITH (
  'connector' = 'filesystem',
  'path' = 'node_modules/vega-datasets/data/zipcodes.csv',
  'format' = 'csv'
);

CREATE TABLE zipcodes (
  zip_code STRING,
  geo ROW<latitude DOUBLE, longitude DOUBLE>,
  place ROW<city STRING, state STRING, county STRING>,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'hbase-2.2-inlong',
  'zookeeper.quorum' = '127.0.0.1:2181',
  'table-name' = 'zipcodes',
  'sink.auto-create' = 'true'
);

CREATE TABLE scanned (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING
) WITH ('connector' = 'filesystem', 'path' = 'generated/zipcodes/scanned', 'format' = 'json');

CREATE TABLE joined (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING
) WITH ('connector' = 'filesystem', 'path' = 'generated/zipcodes/joined', 'format' = 'json');

INSERT INTO zipcodes
SELECT zip_code, ROW(latitude, longitude), ROW(city, state, county) FROM zip_file;

INSERT INTO scanned
SELECT zip_code, geo.latitude, geo.longitude, place.city, place.state, place.county FROM zipcodes;

INSERT INTO joined
SELECT f.zip_code, z.geo.latitude, z.geo.longitude, z.place.city, z.place.state, z.place.county
FROM zip_file AS f
JOIN zipcodes FOR SYSTEM_TIME AS OF f.proctime AS z ON f.zip_code = z.zip_code;
